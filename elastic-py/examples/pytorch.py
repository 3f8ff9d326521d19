"""The solver as a PyTorch function of vs, under a loss of one's own. It needs torch, which the package does not."""

from typing import Any

import torch

import elastic_helmholtz as eh

START = eh.Model(2000.0, 1000.0, 2000.0, spacing=10.0, shape=(60, 30))
GEOPHONES = eh.Receivers([[x, 0.0] for x in range(10, 600, 20)], "velocity", "z")
SHOTS = [eh.Shot(eh.Source.force([x, 0.0], [0, 1e9]), GEOPHONES) for x in (100, 300, 500)]


class Record(torch.autograd.Function):  # type: ignore[misc, unused-ignore]
    @staticmethod
    def forward(context: Any, vs: torch.Tensor) -> torch.Tensor:
        solver = eh.Solver(START.replace(vs=vs.detach().numpy()), 7.0, sized_for=START, expected_solves=6)
        context.fields = solver.linearise(SHOTS)
        return torch.from_numpy(context.fields.data)

    @staticmethod
    def backward(context: Any, slopes: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(context.fields.pullback(slopes.resolve_conj().numpy()).vs)


record: Any = Record.apply
observed = record(torch.full(START.shape, 1030.0, dtype=torch.float64))
vs = torch.full(START.shape, 1000.0, dtype=torch.float64, requires_grad=True)
optimiser = torch.optim.Adam([vs], lr=3.0)
for step in range(20):
    optimiser.zero_grad()
    loss = (record(vs) - observed).abs().mean()
    loss.backward()
    optimiser.step()
    print(f"step {step}: L1 misfit {loss.item():.4g}")
