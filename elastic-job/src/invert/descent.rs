//! L-BFGS with a backtracking line search (Nocedal and Wright, 2006, algorithms 7.4 and 3.1).

use std::collections::VecDeque;

use elastic_solver::Error;

/// The steps that are remembered.
const MEMORY: usize = 8;
/// With those, it holds about so many vectors of the unknowns.
pub(super) const VECTORS: usize = 2 * MEMORY + 10;
/// A step must gain this share of what the slope promises.
const SUFFICIENT: f64 = 1e-4;
const MOST_TRIALS: usize = 8;
/// It ends once a step gains less than this share of the first value.
const LEAST_GAIN: f64 = 1e-6;

/// A function's value and its gradient.
pub(super) type Slope = (f64, Vec<f64>);

pub(super) trait Problem {
    /// `None` where it is not defined.
    fn evaluate(&self, x: &[f64]) -> Result<Option<Slope>, Error>;
    /// The factor on a gradient that makes it a modest step.
    fn modest_step(&self, gradient: &[f64]) -> f64;
    /// Is told of each step.
    fn accept(&mut self, x: &[f64], value: f64) -> Result<(), Error>;
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// Minus the gradient, times the inverse Hessian that these steps and their changes in the gradient suggest.
fn direction(gradient: &[f64], past: &VecDeque<[Vec<f64>; 2]>, first_scale: f64) -> Vec<f64> {
    let mut way: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
    let mut shares = Vec::new();
    for [step, change] in past.iter().rev() {
        shares.push(dot(step, &way) / dot(step, change));
        way = plus(&way, -shares[shares.len() - 1], change);
    }
    let scale = past.back().map_or(first_scale, |[step, change]| dot(step, change) / dot(change, change));
    way.iter_mut().for_each(|part| *part *= scale);
    for ([step, change], share) in past.iter().zip(shares.into_iter().rev()) {
        way = plus(&way, share - dot(change, &way) / dot(step, change), step);
    }
    way
}

/// The first point along a `way` that gains enough, with its slope.
fn search(
    problem: &dyn Problem,
    x: &[f64],
    (value, gradient): &Slope,
    way: &[f64],
) -> Result<Option<(Vec<f64>, Slope)>, Error> {
    let promise = dot(gradient, way);
    let mut length = 1.0;
    for _ in (0..MOST_TRIALS).filter(|_| promise < 0.0) {
        let trial = plus(x, length, way);
        length *= match problem.evaluate(&trial)? {
            Some(slope) if slope.0 <= value + SUFFICIENT * length * promise => return Ok(Some((trial, slope))),
            // To the least of the parabola through what is known.
            Some((higher, _)) => (length * promise / (2.0 * (length * promise + value - higher))).clamp(0.1, 0.5),
            None => 0.3,
        };
    }
    Ok(None)
}

/// Takes up to so many steps from zero, where the problem has this `slope`.
pub(super) fn descend(problem: &mut dyn Problem, mut slope: Slope, steps: usize) -> Result<(), Error> {
    let least_gain = LEAST_GAIN * slope.0;
    let mut x = vec![0.0; slope.1.len()];
    let mut past = VecDeque::new();
    let mut taken = 0;
    while taken < steps {
        let way = direction(&slope.1, &past, problem.modest_step(&slope.1));
        let Some((next, next_slope)) = search(problem, &x, &slope, &way)? else {
            // Bounds bend the function, so what was learnt may mislead. The gradient alone gets a try.
            if past.is_empty() {
                break;
            }
            past.clear();
            continue;
        };
        let pair = [plus(&next, -1.0, &x), plus(&next_slope.1, -1.0, &slope.1)];
        if dot(&pair[0], &pair[1]) > 0.0 {
            past.drain(..past.len().saturating_sub(MEMORY - 1));
            past.push_back(pair);
        }
        let gain = slope.0 - next_slope.0;
        (x, slope) = (next, next_slope);
        taken += 1;
        problem.accept(&x, slope.0)?;
        if gain < least_gain {
            break;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Rosenbrock's valley, shifted so that its least value lies at `least`. It is not defined far from there.
    struct Valley {
        least: [f64; 2],
        reached: Vec<f64>,
    }

    impl Problem for Valley {
        fn evaluate(&self, x: &[f64]) -> Result<Option<Slope>, Error> {
            let [a, b] = [0, 1].map(|k| x[k] - self.least[k] + 1.0);
            let bend = 10.0 * (b - a * a);
            let slope = ((1.0 - a).powi(2) + bend * bend / 10.0, vec![2.0 * (a - 1.0) - 4.0 * a * bend, 2.0 * bend]);
            Ok((a.abs() < 5.0).then_some(slope))
        }

        fn modest_step(&self, gradient: &[f64]) -> f64 {
            0.02 / dot(gradient, gradient).sqrt()
        }

        fn accept(&mut self, x: &[f64], _: f64) -> Result<(), Error> {
            self.reached = x.to_vec();
            Ok(())
        }
    }

    proptest! {
        #![proptest_config(test_support::config(50))]

        #[test]
        fn it_finds_the_bottom_of_a_curved_valley(least in prop::array::uniform2(0.2..1.0)) {
            let mut valley = Valley { least, reached: Vec::new() };
            let start = valley.evaluate(&[0.0; 2]).unwrap().unwrap();
            descend(&mut valley, start, 60).unwrap();
            prop_assert!((0..2).all(|k| (valley.reached[k] - least[k]).abs() < 0.02), "{:?}", valley.reached);
        }
    }
}
