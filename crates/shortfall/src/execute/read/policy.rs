//! The policy that a request gives.

use shortfall_target::policy::Policy;

use crate::{Error, Source};

pub(crate) fn read(source: &Source<Policy>) -> Result<Policy, Error> {
    match source {
        Source::File(path) => Ok(shortfall_formats::read_policy(path)?),
        Source::Memory(policy) => Ok(policy.clone()),
    }
}

/// Puts the policy's file in front of a fault.
pub(crate) fn blame(source: Option<&Source<Policy>>) -> impl Fn(shortfall_core::Error) -> Error {
    let path = source.and_then(Source::path);
    Error::about(path.map_or("the policy".into(), |path| path.display().to_string()))
}

/// Reads a policy for a question in rewards or in `costs`.
pub(super) fn read_for(source: &Source<Policy>, costs: bool) -> Result<Policy, Error> {
    let policy = read(source)?;
    policy.check_sense(costs).map_err(blame(Some(source)))?;
    Ok(policy)
}
