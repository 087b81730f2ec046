//! The time that a stopped solve still has for handing over its policy.

use std::time::Duration;

use shortfall_core::Control;

const GRACE: Duration = Duration::from_millis(300);

/// The limits for extracting a policy: those of `control`, or a moment more if it has already stopped the solve.
pub(crate) fn with_grace(control: &Control) -> Control {
    match control.stop() {
        Some(_) => Control::default().with_time_limit(GRACE),
        None => control.clone(),
    }
}
