//! Checks on input, and numbers in messages, for a front end that words its errors as the solver does.

use crate::Error;
pub use crate::memory::in_gibibytes;

/// `require!(condition, subject, "problem", ..)` returns an [`Error::Input`] unless the condition holds. A comparison with NaN does not hold.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($condition:expr, $subject:expr, $($problem:tt)*) => {
        match $condition {
            true => {}
            false => return Err($crate::Error::input($subject, format!($($problem)*))),
        }
    };
}
#[doc(inline)]
pub use crate::require;

/// Refuses a value outside `low..=high`.
///
/// # Errors
/// One that names the `key` and the range.
pub fn require_range(key: &str, value: f64, low: f64, high: f64) -> Result<(), Error> {
    let [shown, least, most] = [value, low, high].map(rounded);
    require!((low..=high).contains(&value), key, "{shown} is out of range; give a value from {least} to {most}");
    Ok(())
}

/// Whether it is positive and finite.
pub fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// A number to four significant digits, for messages.
pub fn rounded(value: f64) -> String {
    let short: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if short == 0.0 || (1e-3..1e7).contains(&short.abs()) { short.to_string() } else { format!("{short:e}") }
}

/// A failure in words, with the [diagnosis](crate::Solver::diagnosis) if there is one.
pub fn explained(failure: impl std::fmt::Display, diagnosis: Option<&str>) -> String {
    diagnosis.map_or_else(|| failure.to_string(), |why| format!("{failure}. {why}"))
}
