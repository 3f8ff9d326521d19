"""The installed `elastic` command, and its files in other people's readers."""

import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import segyio
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader


def elastic(folder, job, *arguments):
    (folder / "job.toml").write_text(job)
    program = Path(sysconfig.get_path("scripts")) / "elastic"
    return subprocess.run([program, *arguments, "job.toml", "--out", "out"], cwd=folder, check=False).returncode


def test_vtk_opens_the_wavefield(tmp_path):
    np.save(tmp_path / "vp.npy", np.asfortranarray(2000 + np.arange(7 * 5 * 6).reshape(7, 5, 6)).astype(">i2"))
    job = """
        model = { spacing = [10, 9, 8], origin = [100, 200, 0], vp = "vp.npy", vs = 1000, rho = 2000 }
        output = { wavefield = ["npy", "vtk"] }
        [survey]
        frequencies = 9
        sources = [{ position = [120, 220, 20], force = [1, 2, 3] }]
        receivers = [[165, 213.5, 36]]
    """
    assert elastic(tmp_path, job, "solve") == 0
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(tmp_path / "out/wavefields/f0-s0.vti"))
    reader.Update()
    image = reader.GetOutput()
    real, imaginary = (vtk_to_numpy(image.GetPointData().GetArray(f"displacement_{part}")) for part in ("real", "imag"))
    field = real + 1j * imaginary
    assert np.array_equal(
        field.reshape(6, 5, 7, 3).transpose(2, 1, 0, 3), np.load(tmp_path / "out/wavefields/f0-s0.npy")
    )
    at_receiver = field[image.FindPoint(165, 213.5, 36)]
    assert np.allclose(at_receiver, np.load(tmp_path / "out/receivers.npy")[0, 0, 0], rtol=1e-9, atol=0)


def test_segyio_opens_the_seismogram(tmp_path):
    job = """
        model = { spacing = 10, shape = [40, 20], vp = 2000, vs = 1000, rho = 2000 }
        survey = { sources = [{ position = [50.25, 20], explosion = 1e9 }], receivers = [[200, 0], [300.5, 15]] }
        seismogram = { duration = 0.8, interval = 0.004, wavelet = { ricker = 4 } }
    """
    assert elastic(tmp_path, job, "seismogram") == 0
    with segyio.open(tmp_path / "out/seismogram-z.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], np.load(tmp_path / "out/seismogram.npy")[0, :, 1].astype(np.float32))
        assert segyio.tools.dt(file) == 4000 and b"z displacement (m)" in bytes(file.text[0])
        fields = (segyio.su.sx, segyio.su.gx, segyio.su.gelev, segyio.su.scalco, segyio.su.offset)
        assert [file.header[1][field] for field in fields] == [5025, 30050, -1500, -100, 250]
    assert elastic(tmp_path, job.replace("spacing", "spaceing"), "solve") == 2
