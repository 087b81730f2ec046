//! A model whose horizon is a goal alone, and whose avoided states are dead ends.
//!
//! A random end becomes a step into the goal, and a fixed number of steps is counted in the states.

use shortfall_core::explore::{Moves, Naming, Search, Settings};
use shortfall_core::{ActionId, Error, Horizon, Model, StateId};

/// In place of the steps taken: the run is over, with the state's terminal reward or with none.
const STOPPED: u32 = u32::MAX;
const LAPSED: u32 = u32::MAX - 1;

/// A state of the source, and the steps taken if they are counted.
type Situation = (StateId, u32);

pub(super) struct Ending {
    pub(super) model: Model,
    /// The model with the amounts of each further budget as its rewards.
    pub(super) ledgers: Vec<Model>,
    pub(super) horizon: Horizon,
    pub(super) starts: Vec<StateId>,
    /// The fixed number of steps, if there is one.
    pub(super) steps: Option<u32>,
    /// By state; empty where the model is the source itself.
    situations: Vec<Situation>,
}

impl Ending {
    /// `ledgers` have the shape of `source`, and `settings` name one reward model more than there are of them.
    pub(super) fn new(
        source: &Model,
        ledgers: Vec<Model>,
        horizon: &Horizon,
        (starts, avoid): (&[StateId], &[StateId]),
        settings: &Settings,
    ) -> Result<Self, Error> {
        let (steps, must_arrive) = (horizon.steps(), horizon.must_arrive());
        if must_arrive && avoid.is_empty() {
            let (model, horizon, starts) = (source.clone(), horizon.clone(), starts.to_vec());
            return Ok(Self { model, ledgers, horizon, starts, steps, situations: Vec::new() });
        }
        if !must_arrive && steps.is_none() && horizon.continuation() == 1.0 {
            return Err(Error::Question(
                "states to avoid and further budgets need a run that ends; give the `Horizon` an end".into(),
            ));
        }
        let (goal, mut avoided) = (horizon.goal_mask(source)?, vec![false; source.state_count()]);
        avoid.iter().for_each(|state| avoided[state.index()] = true);
        let enter = |state: StateId, step: u32| match state {
            _ if avoided[state.index()] => (state, 0),
            _ if goal[state.index()] || steps == Some(step) => (state, STOPPED),
            _ if source.choices(state).len() == 0 && !must_arrive => (state, STOPPED),
            _ => (state, if steps.is_some() { step } else { 0 }),
        };
        let lapsed = (StateId::new(0), LAPSED);
        let expand = |&(state, step): &Situation,
                      moves: &mut Moves<_, _>,
                      rewards: &mut Vec<f64>| {
            for choice in source.choices(state).filter(|_| step < LAPSED && !avoided[state.index()])
            {
                for (position, to) in source.outcomes(choice).enumerate() {
                    rewards.clear();
                    rewards.push(to.reward);
                    rewards.extend(ledgers.iter().map(|own| own.rewards(choice).at(position)));
                    let is_paid = source.terminal_reward(to.next) != 0.0;
                    let stopped = if is_paid { (to.next, STOPPED) } else { lapsed };
                    let fates = [
                        (horizon.continuation(), enter(to.next, step + 1)),
                        (horizon.stopping(), stopped),
                        (horizon.lapsing(), lapsed),
                    ];
                    for (chance, next) in fates.into_iter().filter(|fate| fate.0 > 0.0) {
                        let next = if avoided[to.next.index()] { (to.next, 0) } else { next };
                        moves.add_with(
                            source.action(choice),
                            chance * to.probability,
                            next,
                            rewards,
                        );
                    }
                }
            }
            Ok::<(), Error>(())
        };
        let actions = source.action_names();
        let naming = Naming {
            state: &|&(state, _): &Situation| source.state_name(state).into(),
            action: &|action: &ActionId| actions[action.index()].into(),
        };
        let mut search = Search::new([], naming, settings);
        let starts = starts.iter().map(|&start| search.include(enter(start, 0))).collect();
        // The goal is never empty, and the policy covers all states where that costs little.
        search.include(lapsed);
        source
            .states()
            .filter(|_| steps.is_none())
            .for_each(|own| _ = search.include(enter(own, 0)));
        search.run_parallel(|| {
            let mut rewards = Vec::new();
            move |situation: &_, moves: &mut _| expand(situation, moves, &mut rewards)
        })?;
        let (mut builder, situations, _) = search.finish();
        let (origins, named): (Vec<_>, _) =
            (situations.iter().map(|own| own.0).collect(), source.clone());
        builder.spell_states(origins.len(), move |at, name| *name += named.state_name(origins[at]));
        let ids = || (0..).map(StateId::new).zip(&situations);
        let paid = ids().filter(|(_, own)| own.1 == STOPPED);
        let model = builder.build()?;
        let ledgers = settings.reward_models[1..].iter().map(|name| model.with_reward_model(name));
        Ok(Self {
            ledgers: ledgers.collect::<Result<_, _>>()?,
            model: model
                .with_terminal_rewards(paid.map(|(id, own)| (id, source.terminal_reward(own.0))))?,
            horizon: Horizon::until(ids().filter(|(_, own)| own.1 >= LAPSED).map(|(id, _)| id))?
                .discounted(horizon.discount())?,
            starts,
            steps,
            situations,
        })
    }

    /// The state of the source that `state` stands for, and its step if steps are counted.
    pub(super) fn origin(&self, state: StateId) -> (StateId, Option<usize>) {
        let (state, step) = self.situations.get(state.index()).copied().unwrap_or((state, 0));
        (state, self.steps.map(|_| step as usize))
    }
}
