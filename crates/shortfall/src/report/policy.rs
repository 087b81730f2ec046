//! The policy in words, and as a form that says what to do now.

use shortfall_report::{Form, Page};

use super::excerpt::{Excerpt, State, by_interest, step_count};
use super::maps;
use crate::answer::Words;
use crate::display::{counted, number};
use crate::{Answer, Policy};

/// The most starts that are sure of a place in the maps.
const STARTS: usize = 10;
/// The most intervals in the form.
const FORM_INTERVALS: usize = 1_000_000;

pub(super) fn add(page: Page, answer: &Answer) -> Page {
    let Some(policy) = &answer.policy else {
        return page.heading("The policy").paragraph(
            "This answer holds no single policy: the solver stopped before it had one, or each row \
             of the table has its own.",
        );
    };
    let mut starts: Vec<&str> = answer.results.iter().map(|row| row.state.as_str()).collect();
    starts.dedup();
    starts.truncate(STARTS);
    let states = by_interest(policy, &starts);
    let page = page.heading("The policy").paragraph(describe(answer, policy));
    let page = match &answer.orders {
        Some(orders) => page.figure(orders.heat_map()).paragraph(format!(
            "A state is the stock at the start of a period, and an action is the level to order up \
             to. The rule that is best on average, for the first period: {}.",
            orders.rule_name()
        )),
        None => maps::add(page, answer, policy, &states),
    };
    add_form(page.heading("What do I do now?"), answer, policy, &states)
}

fn describe(answer: &Answer, policy: &Policy) -> String {
    let target = Words::of(policy.costs()).target;
    let vertex =
        answer.asked.vertex.map(|vertex| format!("This is the policy of vertex {vertex}. "));
    let depends = match (policy.depends_on_remaining(), policy.depends_on_step()) {
        (true, true) => format!("the state, on the step and on what remains of the {target}"),
        (true, false) => format!("the state and on what remains of the {target}"),
        (false, true) => "the state and on the step".into(),
        (false, false) if policy.further_budgets().is_empty() => "the state alone".into(),
        (false, false) => "the state".into(),
    };
    let depends = policy
        .further_budgets()
        .iter()
        .fold(depends, |all, name| format!("{all}, and on what is left of {name}"));
    let toss = if policy.is_mixed() { " Draw one plan at the start, and keep to it." } else { "" };
    let scope = if policy.is_partial() {
        " It was solved only for the situations that a run can come to, and the form says so of any other.".into()
    } else if policy.depends_on_remaining() && !answer.command.is_given_a_policy() {
        format!(
            " The policy is made for runs that start as asked above; for another {target}, ask again."
        )
    } else {
        String::new()
    };
    format!("{}The action depends on {depends}.{toss}{scope}", vertex.unwrap_or_default())
}

fn add_form(page: Page, answer: &Answer, policy: &Policy, states: &[State]) -> Page {
    // A state takes room at each step, even where it has no action.
    let steps = step_count(policy);
    let mut room = FORM_INTERVALS;
    let fits = |state: &&State| {
        room.checked_sub(state.size.max(steps * state.amounts.len()))
            .map(|left| room = left)
            .is_some()
    };
    let held = &states[..states.iter().take_while(fits).count()];
    let excerpt = Excerpt::new(policy, held, &Vec::from_iter(0..steps));

    let mut form = Form::new(excerpt.states.iter().map(|own| own.0), policy.costs());
    let asked = |name: &String| {
        answer.asked.within.iter().find(|own| own.0 == *name).map_or(0.0, |own| own.1)
    };
    let budgets = policy.further_budgets().iter().map(|name| (name, asked(name)));
    form = form.further_budgets(budgets, |state| excerpt.states[state].1.to_vec());
    for plan in &excerpt.plans {
        let intervals = |step: usize, state: usize| {
            plan.rules.get(step).into_iter().flat_map(move |rule| rule[state].iter().copied())
        };
        form = form.plan(plan.weight, plan.rules.len(), intervals);
        if policy.is_partial() {
            form = form
                .solved(|step, state| plan.solved.get(step).map_or((0.0, 0.0), |own| own[state]));
        }
    }
    if let Some(row) = answer.results.first().filter(|row| !row.is_random) {
        form = form.start(&row.state, row.target.filter(|at| at.is_finite()).unwrap_or(0.0));
    }
    let page = page.paragraph(instructions(policy));
    if held.len() == states.len() {
        return page.form(form);
    }
    page.form(form.partial()).warning(format!(
        "To keep this page small, the form holds {} of the policy's {}. The file that \
         --save-policy writes holds them all.",
        held.len(),
        counted(states.len() as u64, "state")
    ))
}

fn instructions(policy: &Policy) -> String {
    let Words { target, reward, .. } = Words::of(policy.costs());
    if !policy.depends_on_remaining() {
        return "Enter the state that you are in.".into();
    }
    let discount = match policy.discount() {
        1.0 => String::new(),
        discount => format!(", and then divide by the discount of {}", number(discount)),
    };
    format!(
        "Enter the state that you are in, and what remains of the {target}. At the start that is all \
         of it. After each step, subtract the step's {reward}{discount}."
    )
}
