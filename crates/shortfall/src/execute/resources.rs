//! The threads, the memory and the time that a request allows.

use std::time::Duration;

use shortfall_core::Control;

use crate::{Error, ErrorKind, Request};

/// Runs `work` with the threads, the memory and the time that `request` allows.
pub fn with_resources<T: Send>(
    request: &Request,
    control: &Control,
    work: impl FnOnce(&Control) -> T + Send,
) -> Result<T, Error> {
    request.check_ranges()?;
    let mut control = time_limited(control, request.time_limit);
    if let Some(bytes) = request.max_memory {
        control = control.with_max_memory(bytes);
    }
    // From inside the pool, handing out work moves no data to another core and wakes no third thread.
    let Some(threads) = request.threads else { return Ok(rayon::scope(|_| work(&control))) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|fault| {
        let message = format!("cannot start {threads} threads: {fault}; lower --threads");
        Error::new(ErrorKind::Failure, message)
    })?;
    Ok(pool.install(|| work(&control)))
}

/// `control`, which also stops after `seconds`. A limit too long for the clock is none.
pub(crate) fn time_limited(control: &Control, seconds: Option<f64>) -> Control {
    match seconds.map(Duration::try_from_secs_f64) {
        Some(Ok(limit)) => control.clone().with_time_limit(limit),
        _ => control.clone(),
    }
}
