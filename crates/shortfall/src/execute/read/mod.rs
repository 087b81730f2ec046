//! The first step: the files of a request, read and put into rewards.

mod model;
pub(super) mod policy;
mod states;

use std::time::Instant;

use shortfall_core::{Control, Horizon, Model, StateId};
use shortfall_formats::read_terminal;
use shortfall_prism::Properties;
use shortfall_target::policy::Policy;

use crate::display::counted;
use crate::{Built, Command, Error, Request};

/// What the files of a request hold.
pub(crate) struct Inputs {
    /// In rewards, terminal ones included. For a query, the numbers are as the user gave them.
    pub(crate) model: Model,
    /// Whether its rewards are negated costs.
    pub(crate) costs: bool,
    pub(crate) starts: Vec<StateId>,
    pub(crate) notes: Vec<String>,
    /// The name of the model's file.
    pub(super) name: String,
    /// The states to avoid, in order.
    pub(super) avoided: Vec<StateId>,
    pub(super) given: Option<Policy>,
    pub(super) properties: Option<Properties>,
    /// The item that the model was built from.
    pub(super) item: Option<Built>,
    /// When the last file had been read.
    pub(super) read_at: Instant,
}

impl Inputs {
    /// Reads the files that `request` names. `exploring` may stop the exploration of a program.
    pub(crate) fn read(
        request: &Request,
        control: &Control,
        exploring: &Control,
    ) -> Result<Self, Error> {
        control.report("reading", 0.0);
        let mut notes = Vec::new();
        let item = request.inventory.as_ref().map(|item| item.build_under(control)).transpose()?;
        let properties = model::properties(request)?;
        let (model, called_costs) = match &item {
            Some(item) => {
                notes.clone_from(&item.notes);
                (item.model.map_rewards(|gain| -gain)?, true)
            }
            None => model::read(request, properties.as_ref(), (control, exploring), &mut notes)?,
        };
        let is_query = request.command == Command::Query;
        if called_costs && !(request.costs || request.count_steps || is_query) && item.is_none() {
            notes.push("the model holds costs, so --costs applies: less is better".into());
        }
        let costs = request.costs || request.count_steps || called_costs;
        let model = if request.count_steps { model.counting_steps() } else { model };
        let model = add_terminal(request, model, costs, &mut notes)?;
        let given =
            request.policy.as_ref().map(|policy| policy::read_for(policy, costs)).transpose()?;
        let read_at = Instant::now();
        control.report("solving", 0.0);

        let model = if costs && !is_query { model.map_rewards(|cost| -cost)? } else { model };
        let starts = starts(request, &model)?;
        let mut avoided = states::named(&model, "--avoid", &request.avoid)?;
        avoided.sort_unstable();
        notes.extend(
            (avoided.is_empty() && !request.avoid.is_empty())
                .then(|| "no state is of those that --avoid names".into()),
        );
        let file = request.model.as_ref().and_then(|model| model.path()?.file_name());
        let name = file.unwrap_or_default().to_string_lossy().into_owned();
        log::debug!(
            "{} has {} and {}",
            if name.is_empty() { "the model" } else { &name },
            counted(model.state_count() as u64, "state"),
            counted(model.transition_count() as u64, "transition")
        );
        Ok(Self { model, costs, starts, notes, name, avoided, given, properties, item, read_at })
    }

    /// When the runs of `request` end.
    pub(crate) fn horizon(&self, request: &Request) -> Result<Horizon, Error> {
        let goal = states::named(&self.model, "--until", &request.until)?;
        let timed = match (request.beta, request.mean_horizon, request.steps) {
            (Some(beta), ..) => Some(Horizon::geometric(beta)?),
            (_, Some(mean), _) => Some(Horizon::with_mean(mean)?),
            (.., steps) => steps.map(Horizon::fixed),
        };
        let discount = request.discount.unwrap_or(1.0);
        let horizon = match (timed, request.until.is_empty()) {
            (Some(timed), true) => timed.discounted(discount)?,
            (Some(timed), false) => timed.or_until(goal)?.discounted(discount)?,
            (None, false) => Horizon::until(goal)?.discounted(discount)?,
            (None, true) => Horizon::infinite(discount)?,
        };
        Ok(if request.discount_as_stopping { horizon.discount_as_stopping() } else { horizon })
    }

    /// Those of the notes that change what the figures mean.
    pub(super) fn cautions(&self) -> Vec<String> {
        let hint = self.item.as_ref().and_then(|item| item.hint);
        self.notes.iter().filter(|note| Some(note.as_str()) != hint).cloned().collect()
    }

    /// A reward as a cost or a cost as a reward, where the user speaks of costs.
    pub(crate) fn flip(&self, amount: f64) -> f64 {
        if self.costs { 0.0 - amount } else { amount }
    }

    /// The names of the states that have no actions, and are neither to be avoided nor in `goal`, which is in order.
    pub(super) fn dead_ends(&self, goal: &[StateId]) -> Vec<&str> {
        let ends = self.model.states().filter(|&state| self.model.choices(state).len() == 0);
        let dead = ends.filter(|state| {
            goal.binary_search(state).or(self.avoided.binary_search(state)).is_err()
        });
        dead.map(|state| self.model.state_name(state)).collect()
    }
}

fn add_terminal(
    request: &Request,
    model: Model,
    costs: bool,
    notes: &mut Vec<String>,
) -> Result<Model, Error> {
    if !request.terminal_rewards.is_empty() {
        let pairs =
            request.terminal_rewards.iter().map(|(name, reward)| Ok((model.state(name)?, *reward)));
        let paid = pairs
            .collect::<Result<Vec<_>, _>>()
            .and_then(|pairs| model.with_terminal_rewards(pairs));
        return paid.map_err(Error::about("--terminal"));
    }
    let Some(path) = &request.terminal else { return Ok(model) };
    let loaded = read_terminal(path, &model)?;
    if loaded.costs && !costs {
        return Err(Error::input(format!(
            "{}: these are costs, but the model holds rewards; add --costs if both are costs, or \
             else negate them and call the column reward",
            path.display()
        )));
    }
    notes.extend(loaded.notes);
    Ok(loaded.model)
}

fn starts(request: &Request, model: &Model) -> Result<Vec<StateId>, Error> {
    if request.all_states {
        return Ok(model.states().collect());
    }
    if request.start.is_empty() {
        return Ok(model.initial_states().to_vec());
    }
    states::named(model, "--start", &request.start)
}
