//! The smooth curve that a staircase of cells stands for.

/// The work that one curve may take, in steps times points: about a tenth of a second.
const BUDGET: usize = 30_000_000;

/// The values between `low` and `high` with the least sum of squared second differences along x and y.
///
/// It is found by projected gradient steps with Nesterov's momentum, which smooth over a tread of `n` cells in about
/// `n^2` steps.
pub(super) fn least_bending([nx, ny]: [usize; 2], low: &[f64], high: &[f64]) -> Vec<f64> {
    let mut values: Vec<f64> = low.iter().zip(high).map(|(low, high)| (low + high) / 2.0).collect();
    let mut ahead = values.clone();
    let mut bends = vec![0.0; values.len()];
    let mut forces = vec![0.0; values.len()];
    let lines = [(ny, nx * ny), (1, ny)].into_iter().filter(|&(stride, length)| length >= 3 * stride);
    // The largest eigenvalue of the fourth difference is 16 along each axis.
    let step = 1.0 / (16 * lines.clone().count().max(1)) as f64;
    for count in 0..(BUDGET / values.len()).clamp(200, 20 * nx.max(ny).pow(2).max(10)) {
        forces.fill(0.0);
        for (stride, length) in lines.clone() {
            for (line, forces) in ahead.chunks(length).zip(forces.chunks_mut(length)) {
                let bends = &mut bends[..length - 2 * stride];
                let triples = line.iter().zip(&line[stride..]).zip(&line[2 * stride..]);
                bends.iter_mut().zip(triples).for_each(|(bend, ((a, b), c))| *bend = a - 2.0 * b + c);
                for (by, weight) in [(0, 1.0), (stride, -2.0), (2 * stride, 1.0)] {
                    forces[by..].iter_mut().zip(&*bends).for_each(|(force, bend)| *force += weight * bend);
                }
            }
        }
        if count == 0 && forces.iter().all(|&force| force == 0.0) {
            break;
        }
        let momentum = count as f64 / (count + 3) as f64;
        for (((value, ahead), force), (low, high)) in
            values.iter_mut().zip(&mut ahead).zip(&forces).zip(low.iter().zip(high))
        {
            let next = (*ahead - step * force).max(*low).min(*high);
            *ahead = next + momentum * (next - *value);
            *value = next;
        }
    }
    values
}
