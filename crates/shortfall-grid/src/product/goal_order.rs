//! An order of the states in which a run to the goal mostly moves to earlier ones.
//!
//! A sweep in that order carries what is known at the goal along all such moves at once. Only the other moves
//! call for further sweeps. Nothing here bears on whether a bound holds.

use shortfall_core::graph::least_distances;
use shortfall_core::{ChoiceId, Error, StateId};

use super::process::{Process, Status};

/// A sweep has carried enough once only this share of the runs still reads values from before the first.
const STALE: f64 = 1e-3;
/// Runs that need more sweeps than this are too long.
const MOST_SWEEPS: usize = 1000;
/// A mean reward below this share of a typical one hardly moves the remaining target.
const CHEAP: f64 = 0.5;
/// So many steps from the goal, the totals are so many that a loss is smooth.
pub(crate) const SMOOTHING_STEPS: f64 = 16.0;

#[derive(Clone)]
pub(crate) struct GoalOrder {
    /// The live states, by rising distance from the goal.
    pub(crate) states: Vec<StateId>,
    /// How many of the first are so near to it that their loss has jumps.
    pub(crate) near: usize,
    /// By state, those with an outcome that leads to it.
    pub(crate) readers: Vec<Vec<Reader>>,
    /// About how many sweeps carry the goal's values to every state.
    pub(crate) sweeps: usize,
    /// About how many steps a run from a start takes, on average.
    pub(crate) steps: f64,
}

/// A state that has a choice which leads to some other.
#[derive(Clone, Copy)]
pub(crate) struct Reader {
    /// Its place in the order.
    pub(crate) place: usize,
    /// Whether such a choice hardly moves the remaining target, on average.
    pub(crate) is_cheap: bool,
}

/// What the runs from one state are like, as far as the sweeps have followed them.
#[derive(Clone, Copy, Default)]
struct Runs {
    /// The share that is not yet followed to its end.
    stale: f64,
    steps: f64,
    /// The expected sum of the sizes of the rewards.
    distance: f64,
}

impl GoalOrder {
    /// The order for the runs of the risk-neutral policy, or else of the given one. None if they are too long.
    pub(super) fn new(process: &Process, starts: &[StateId]) -> Result<Option<Self>, Error> {
        let (model, count) = (process.model, process.model.state_count());
        let (mut readers, cheap) =
            (vec![Vec::<(StateId, bool)>::new(); count], CHEAP * process.scale().typical);
        for (state, choice) in process
            .live_states()
            .flat_map(|state| process.choices(state).map(move |choice| (state, choice)))
        {
            for to in model.outcomes(choice) {
                let own = &mut readers[to.next.index()];
                let was_cheap = own.pop_if(|last| last.0 == state).is_some_and(|last| last.1);
                own.push((state, was_cheap || model.mean_reward(choice).abs() < cheap));
            }
        }
        let ended = model.states().filter(|&state| process.status(state) == Status::Ended);
        let hops = least_distances(count, ended.map(StateId::index), count as i64, |state| {
            readers[state].iter().map(|reader| (reader.0.index(), 1))
        });
        let (mut states, lost): (Vec<_>, Vec<_>) =
            process.live_states().partition(|state| hops[state.index()] < count as i64);
        states.sort_by_key(|state| hops[state.index()]);

        let rule = if process.plan.is_none() { &process.risk_neutral()?.rule[..] } else { &[] };
        let taken = |state: StateId| {
            let own = rule.get(state.index()).copied().flatten();
            process.choices(state).filter(move |&choice| own.is_none_or(|own| own == choice))
        };
        let Some((runs, _)) = follow(process, &states, taken) else { return Ok(None) };
        states.sort_by(|a, b| runs[a.index()].distance.total_cmp(&runs[b.index()].distance));
        let Some((runs, sweeps)) = follow(process, &states, taken) else { return Ok(None) };
        let steps = starts.iter().map(|start| runs[start.index()].steps).fold(1.0, f64::max);
        let states = [lost, states].concat();
        let near =
            states.iter().take_while(|own| runs[own.index()].steps <= SMOOTHING_STEPS).count();
        let mut places = vec![0; count];
        states.iter().enumerate().for_each(|(place, state)| places[state.index()] = place);
        let placed =
            |(state, is_cheap): (StateId, bool)| Reader { place: places[state.index()], is_cheap };
        let readers =
            readers.into_iter().map(|own| own.into_iter().map(placed).collect()).collect();
        Ok(Some(Self { states, near, readers, sweeps, steps }))
    }
}

/// Sweeps over `states` until few runs are stale, and counts the sweeps. A run picks any of the `taken` choices.
fn follow<I: Iterator<Item = ChoiceId>>(
    process: &Process,
    states: &[StateId],
    taken: impl Fn(StateId) -> I,
) -> Option<(Vec<Runs>, usize)> {
    let mut runs = vec![Runs::default(); process.model.state_count()];
    states.iter().for_each(|state| runs[state.index()].stale = 1.0);
    for sweep in (1..=MOST_SWEEPS).take_while(|_| process.control.stop().is_none()) {
        for &state in states {
            let (mut own, share) = (Runs::default(), (taken(state).count() as f64).recip());
            for to in taken(state).flat_map(|choice| process.model.outcomes(choice)) {
                let (next, weight) = (runs[to.next.index()], share * to.probability);
                own.stale += weight * next.stale;
                own.steps += weight * (1.0 + next.steps);
                own.distance += weight * (to.reward.abs() + next.distance);
            }
            runs[state.index()] = own;
        }
        if states.iter().all(|state| runs[state.index()].stale <= STALE) {
            return Some((runs, sweep));
        }
    }
    None
}
