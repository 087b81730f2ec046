//! Refining by chords, for as long as they close the gap.
//!
//! Rounding a reward to a level costs a gap in proportion to the step. Covering a smooth loss by chords costs
//! only its square, and no more than rounding does where the loss jumps. But a chord never has a jump of its
//! own, so a total that equals the target exactly is left to the steps.
//!
//! Each `bound` is found by backward induction along a `course` or, without a discount, by sweeps `until` a goal from
//! their `outset`. After the `attempt`
//! has begun, `narrowing` goes from one scale to the next. Where the policy must not depend on the step, the rules
//! are merged into one, and the upper bound is that of evaluating it. Where that fails, the choices that keep
//! the target sure mend the rule. They can cost much reward to remove a negligible risk, and so are a last resort.

mod attempt;
mod bound;
mod course;
mod narrowing;
mod outset;
mod until;

pub(super) use attempt::{Attempt, attempt, suits};
