//! Seeded, parallel simulation of a policy, with confidence intervals.
//!
//! Runs are drawn in small batches, each from its own ChaCha stream, and batches are summed in order.
//! The result therefore depends on the seed alone, and not on the number of threads. Every start and
//! target uses the same random numbers.
//!
//! Unlike the solvers' bounds, the intervals hold the truth only with the chosen confidence. That of
//! the risk has it at any sample size. That of the expected total rests on the mean of the sample being
//! nearly normal, so a large reward that is too rare to be drawn can escape it.

mod run;
mod statistics;
mod trap;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use shortfall_core::{Bounds, Control, Error, Limit, Model, StateId};

use crate::Question;
use crate::policy::Strategy;
use run::{Course, World};
use statistics::Tally;

/// The runs that share a stream of random numbers.
const BATCH: u64 = 16;
/// The steps of the batches that are drawn between two reports of progress.
const WAVE_STEPS: u64 = 4_000_000;
/// A start and target get this many steps in all, and [`STEPS_PER_RUN`] for each run asked for.
const BASE_STEPS: u64 = 500_000_000;
const STEPS_PER_RUN: u64 = 10_000;

/// How many runs are drawn, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The number of runs for each start and target; 100,000 by default.
    pub runs: u64,
    /// The seed of the random numbers.
    pub seed: u64,
    /// The least probability with which each interval holds the truth; 0.999 by default.
    pub confidence: f64,
    /// The steps after which a run is left unfinished; ten million by default.
    pub max_steps: u64,
    /// Whether to return the total of every run.
    pub keep_totals: bool,
    /// Limits on time and memory.
    pub control: Control,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            runs: 100_000,
            seed: 0,
            confidence: 0.999,
            max_steps: 10_000_000,
            keep_totals: false,
            control: Control::default(),
        }
    }
}

/// The answer to [`simulate`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// By start, then by target as given.
    pub rows: Vec<Row>,
    /// Why some row has fewer runs than were asked for, or unfinished ones.
    pub limit: Option<Limit>,
}

/// What the runs from one start with one target gave.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The start.
    pub state: StateId,
    /// The target.
    pub target: f64,
    /// A confidence interval for the probability of missing the target.
    pub risk: Bounds,
    /// A confidence interval for the expected total. It is exactly −∞ if a run had to arrive and never
    /// would have, and else unbounded if one is unfinished.
    pub expected: Bounds,
    /// The figures of the sample itself; none if a limit came before the first run.
    pub estimate: Option<Estimate>,
    /// How many runs were drawn.
    pub runs: u64,
    /// How many of them reached [`Settings::max_steps`].
    pub unfinished: u64,
    /// The total of each run in the order drawn, if asked for: −∞ for one that never arrives, and the
    /// total so far for an unfinished one.
    pub totals: Vec<f64>,
}

/// The figures of a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The share of runs that were not seen to meet the target.
    pub risk: f64,
    /// The mean total.
    pub expected: f64,
}

/// Draws runs of `strategy` from each start with each target of `question`.
///
/// Where runs last more than 10,000 steps on average, fewer than asked for may be drawn, and
/// [`Simulation::limit`] says so.
pub fn simulate(
    model: &Model,
    question: &Question,
    strategy: &Strategy,
    settings: &Settings,
) -> Result<Simulation, Error> {
    question.check(model)?;
    strategy.check(model, &question.horizon, &question.starts)?;
    let count = question.starts.len() * question.targets.len();
    settings.check(count)?;
    let world = World::new(model, &question.horizon, strategy, settings)?;
    let mut simulation = Simulation { rows: Vec::with_capacity(count), limit: None };
    for &state in &question.starts {
        for &target in &question.targets {
            let before = simulation.rows.len() as f64;
            let report =
                |done| settings.control.report("simulating", (before + done) / count as f64);
            let (tally, limit) = draw(&world.course(state, target), settings, report);
            simulation.limit = limit.or(simulation.limit);
            simulation.rows.push(tally.into_row(state, target, settings.confidence));
        }
    }
    Ok(simulation)
}

/// Draws waves of batches. A wave that is stopped is dropped whole, since its short runs finish first.
fn draw(course: &Course<'_>, settings: &Settings, report: impl Fn(f64)) -> (Tally, Option<Limit>) {
    let batch = |index: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(index);
        let mut tally = Tally::default();
        for _ in 0..BATCH.min(settings.runs - index * BATCH) {
            tally.add(course.run(&mut random)?, settings.keep_totals);
        }
        Ok(tally)
    };
    let batches = settings.runs.div_ceil(BATCH);
    let budget = settings.runs.saturating_mul(STEPS_PER_RUN).saturating_add(BASE_STEPS);
    let (mut tally, mut drawn) = (Tally::default(), 0);
    while drawn < batches {
        let wasted = tally.unfinished.saturating_mul(settings.max_steps);
        let spent = tally.steps > budget || wasted > BASE_STEPS / 2;
        if let Some(limit) = settings.control.stop().or(spent.then_some(Limit::Iterations)) {
            return (tally, Some(limit));
        }
        let steps_per_batch = (tally.steps / drawn.max(1)).max(8 * BATCH);
        let wave = (WAVE_STEPS / steps_per_batch).min(8 * drawn).max(2).min(batches - drawn);
        let offsets = (0..wave as usize).into_par_iter();
        match offsets.map(|offset| batch(drawn + offset as u64)).collect::<Result<Vec<_>, Limit>>()
        {
            Ok(parts) => parts.into_iter().for_each(|part| tally.merge(part)),
            Err(limit) => return (tally, Some(limit)),
        }
        drawn += wave;
        report(drawn as f64 / batches as f64);
    }
    let limit = (tally.unfinished > 0).then_some(Limit::Iterations);
    (tally, limit)
}

impl Settings {
    fn check(&self, rows: usize) -> Result<(), Error> {
        if self.runs == 0 {
            return Err(Error::Question("the number of runs is 0; give at least 1".into()));
        }
        if !(self.confidence > 0.0 && self.confidence < 1.0) {
            return Err(Error::Question(format!(
                "the confidence is {}; give a number above 0 and below 1, such as 0.95",
                self.confidence
            )));
        }
        let bytes = self.runs.saturating_mul((rows * size_of::<f64>()) as u64);
        if self.keep_totals && bytes > self.control.max_memory() {
            return Err(Error::TooLarge(format!(
                "the totals of {} runs for each start and target do not fit the memory limit; draw fewer",
                self.runs
            )));
        }
        Ok(())
    }
}
