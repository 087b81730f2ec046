//! The model, the policy and the horizon of a request, read and put into rewards.

use std::time::Instant;

use shortfall_core::{Control, Horizon, Model, StateId};
use shortfall_formats::{ReadOptions, read_model, read_terminal};
use shortfall_target::policy::{Policy, Strategy};

use super::given;
use crate::answer::figures::{counted, number, quoted};
use crate::{Built, Error, Request, Source};

/// What the files of a request hold.
pub(crate) struct Problem {
    /// In rewards, terminal ones included.
    pub(crate) model: Model,
    /// Whether its rewards are negated costs.
    pub(crate) costs: bool,
    pub(crate) starts: Vec<StateId>,
    pub(crate) notes: Vec<String>,
    /// The name of the model's file.
    pub(super) name: String,
    /// The policy that was given, in names and in ids.
    pub(super) given: Option<(Policy, Strategy)>,
    /// The item that the model was built from.
    pub(super) item: Option<Built>,
    /// When the last file had been read.
    pub(super) read_at: Instant,
}

impl Problem {
    /// Reads the files that `request` names.
    pub(crate) fn read(request: &Request, control: &Control) -> Result<Self, Error> {
        control.report("reading", 0.0);
        let mut notes = Vec::new();
        let item = request.inventory.as_ref().map(crate::Item::build).transpose()?;
        let (model, called_costs) = match &item {
            Some(item) => {
                notes.clone_from(&item.notes);
                (item.model.map_rewards(|gain| -gain)?, true)
            }
            None => read_numbers(request, control, &mut notes)?,
        };
        if called_costs && !request.costs && item.is_none() {
            notes.push("the model holds costs, so --costs applies: less is better".into());
        }
        let costs = request.costs || called_costs;
        let model = add_terminal(request, model, costs, &mut notes)?;
        let given = request.policy.as_ref().map(|policy| given::bind(policy, &model, costs));
        let given = given.transpose()?;
        let read_at = Instant::now();
        control.report("solving", 0.0);

        let model = if costs { model.map_rewards(|cost| -cost)? } else { model };
        let starts = starts(request, &model)?;
        let file = request.model.as_ref().and_then(|model| model.path()?.file_name());
        let name = file.unwrap_or_default().to_string_lossy().into_owned();
        log::debug!(
            "{} has {} and {}",
            if name.is_empty() { "the model" } else { &name },
            counted(model.state_count() as u64, "state"),
            counted(model.transition_count() as u64, "transition")
        );
        Ok(Self { model, costs, starts, notes, name, given, item, read_at })
    }

    /// When the runs of `request` end.
    pub(crate) fn horizon(&self, request: &Request) -> Result<Horizon, Error> {
        let mut goal = Vec::new();
        for name in &request.until {
            goal.extend(self.model.states_called(name).map_err(Error::about("--until"))?);
        }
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

    /// The names of the states that have no actions and are not in `goal`, which is in order.
    pub(super) fn dead_ends(&self, goal: &[StateId]) -> Vec<&str> {
        let ends = self.model.states().filter(|&state| self.model.choices(state).len() == 0);
        let dead = ends.filter(|state| goal.binary_search(state).is_err());
        dead.map(|state| self.model.state_name(state)).collect()
    }
}

/// The model with its numbers as the user gave them, and whether the source calls them costs.
fn read_numbers(
    request: &Request,
    control: &Control,
    notes: &mut Vec<String>,
) -> Result<(Model, bool), Error> {
    match &request.model {
        Some(Source::File(path)) => {
            let mut options = ReadOptions::default();
            options.reward.clone_from(&request.reward);
            (options.outcome, options.normalize) = (request.outcome, request.normalize);
            options.control = control.clone();
            let loaded = read_model(path, &options)?;
            notes.extend(loaded.notes);
            Ok((loaded.model, loaded.costs))
        }
        Some(Source::Memory(model)) => {
            // There is no file here for a line to refer to.
            notes.extend(model.rescaling_note(|_| None));
            Ok((model.clone(), false))
        }
        None => Err(Error::input(format!("{} needs a MODEL", request.command))),
    }
}

fn add_terminal(
    request: &Request,
    model: Model,
    costs: bool,
    notes: &mut Vec<String>,
) -> Result<Model, Error> {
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
    let state = |name: &String| model.state(name).map_err(Error::about("--start"));
    request.start.iter().map(state).collect()
}

/// The horizon of `request` as part of a sentence, such as "over 12 steps".
pub(super) fn horizon_in_words(request: &Request) -> String {
    let mean = request.mean_horizon.or(request.beta.map(|beta| 1.0 / (1.0 - beta)));
    let length = match (request.steps, mean.map(|mean| (mean * 100.0).round() / 100.0)) {
        (Some(steps), _) => Some(format!("over {}", counted(steps.into(), "step"))),
        (_, Some(1.0)) => Some("over 1 step".into()),
        (_, mean) => mean.map(|mean| format!("over {} steps on average", number(mean))),
    };
    let goals: Vec<_> = request.until.iter().map(|name| quoted(name)).collect();
    let goal = (!goals.is_empty()).then(|| format!("until {}", goals.join(" or ")));
    let ends: Vec<_> = length.into_iter().chain(goal).collect();
    let end = if ends.is_empty() { "for all time".into() } else { ends.join(" or ") };
    match request.discount.map(number) {
        Some(alpha) if request.discount_as_stopping => {
            format!("{end} with a discount of {alpha} read as stopping")
        }
        Some(alpha) => format!("{end} with a discount of {alpha}"),
        None => end,
    }
}
