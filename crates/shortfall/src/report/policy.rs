//! The policy as a map, and as a form that says what to do now.

use shortfall_core::Bounds;
use shortfall_report::{Form, Page, PolicyMap, Table};

use super::Words;
use super::excerpt::{Excerpt, Intervals, State, by_interest};
use crate::answer::figures::{counted, number, percent};
use crate::{Answer, Policy};

/// A map shows all states if there are no more than this.
const ALL_STATES: usize = 120;
/// Otherwise it shows this many, so that each has its name beside it.
const SOME_STATES: usize = 40;
/// The most plans of a mixture that get a map.
const MAPS: usize = 4;
/// The most intervals in the form, which then takes about 5 MB.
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
    starts.truncate(SOME_STATES / 4);
    let states = by_interest(policy, &starts);
    let page = page.heading("The policy").paragraph(describe(answer, policy));
    let page = match &answer.orders {
        Some(orders) => page.figure(orders.heat_map()).paragraph(format!(
            "A state is the stock at the start of a period, and an action is the level to order up \
             to. The rule that is best on average, for the first period: {}.",
            orders.rule_name()
        )),
        None => add_maps(page, answer, policy, &states),
    };
    add_form(page.heading("What do I do now?"), answer, policy, &states)
}

/// All plans of `policy` at the first step, in one map.
pub(super) fn overview(policy: &Policy) -> PolicyMap {
    let states = by_interest(policy, &[]);
    let excerpt = Excerpt::new(policy, mapped(&states), 1);
    let mut title = title(policy, None);
    if excerpt.states.len() < states.len() {
        title += &format!(", in {} of {} states", excerpt.states.len(), states.len());
    }
    let mut map = empty_map(title, policy);
    for (plan, number) in excerpt.plans.iter().zip(1..).take(MAPS) {
        let suffix = if policy.is_mixed() { format!(" (plan {number})") } else { String::new() };
        for (state, intervals) in excerpt.states.iter().zip(plan.rules.iter().flatten()) {
            map = map.row(format!("{state}{suffix}"), cells(intervals));
        }
    }
    map
}

fn mapped<'s, 'a>(states: &'s [State<'a>]) -> &'s [State<'a>] {
    if states.len() <= ALL_STATES { states } else { &states[..SOME_STATES] }
}

/// The title of a map, which may be of one `plan` of a mixture, given by number and weight.
fn title(policy: &Policy, plan: Option<(usize, f64)>) -> String {
    let when = if policy.depends_on_step() { " at the first step" } else { "" };
    let plan = plan.map(|(number, weight)| {
        format!(" in plan {number}, drawn with probability {}", percent(Bounds::exact(weight)))
    });
    format!("What to do{when}{}", plan.unwrap_or_default())
}

fn empty_map(title: String, policy: &Policy) -> PolicyMap {
    PolicyMap::new(title, format!("remaining {}", Words::of(policy.costs()).target), "state")
}

fn cells<'a>(intervals: &Intervals<'a>) -> impl Iterator<Item = (f64, f64, &'a str)> {
    let lower_ends = std::iter::once(f64::NEG_INFINITY).chain(intervals.iter().map(|at| at.0));
    lower_ends.zip(intervals).map(|(from, &(to, action))| (from, to, action))
}

fn add_maps(mut page: Page, answer: &Answer, policy: &Policy, states: &[State]) -> Page {
    let excerpt = Excerpt::new(policy, mapped(states), 1);
    let target = answer.results.first().and_then(|row| row.target).filter(|at| at.is_finite());
    let window = window(answer, target);
    for (plan, number) in excerpt.plans.iter().zip(1..).take(MAPS) {
        let title = title(policy, policy.is_mixed().then_some((number, plan.weight)));
        let rows = excerpt.states.iter().copied().zip(plan.rules.iter().flatten());
        if rows.clone().all(|(_, intervals)| intervals.len() <= 1) {
            let rows = rows.filter_map(|(state, intervals)| Some([state, intervals.first()?.1]));
            page = page.table(rows.fold(Table::new(["State", &title]), Table::row));
            continue;
        }
        let mut map = rows.fold(empty_map(title, policy), |map, row| map.row(row.0, cells(row.1)));
        if let Some((low, high)) = window {
            map = map.x_range(low, high);
        }
        page = page.figure(target.into_iter().fold(map, PolicyMap::mark_x));
    }
    left_out(&excerpt, states.len(), window).into_iter().fold(page, Page::paragraph)
}

/// The remaining targets worth showing: those of the curves, and all from the target down to none.
fn window(answer: &Answer, target: Option<f64>) -> Option<(f64, f64)> {
    let points = answer.curves.iter().flat_map(|curve| &curve.points).map(|point| point.0);
    let shown = points.chain(target).filter(|at| at.is_finite());
    let (low, high) = shown.fold((0f64, 0f64), |(low, high), at| (low.min(at), high.max(at)));
    let margin = 0.03 * (high - low);
    (low < high && !answer.curves.is_empty()).then_some((low - margin, high + margin))
}

fn describe(answer: &Answer, policy: &Policy) -> String {
    let target = Words::of(policy.costs()).target;
    let vertex =
        answer.asked.vertex.map(|vertex| format!("This is the policy of vertex {vertex}. "));
    let depends = match (policy.depends_on_remaining(), policy.depends_on_step()) {
        (true, true) => format!("the state, on the step and on what remains of the {target}"),
        (true, false) => format!("the state and on what remains of the {target}"),
        (false, true) => "the state and on the step".into(),
        (false, false) => "the state alone".into(),
    };
    let toss = if policy.is_mixed() { " Draw one plan at the start, and keep to it." } else { "" };
    format!("{}The action depends on {depends}.{toss}", vertex.unwrap_or_default())
}

/// What the maps of `excerpt` do not show, in a sentence if there is anything.
fn left_out(excerpt: &Excerpt, states: usize, window: Option<(f64, f64)>) -> Option<String> {
    let mut parts = Vec::new();
    if excerpt.states.len() < states {
        parts.push(format!(
            "{} (shown are the starts, and the first states whose action varies)",
            counted((states - excerpt.states.len()) as u64, "state")
        ));
    }
    if excerpt.plans.len() > MAPS {
        parts.push(counted((excerpt.plans.len() - MAPS) as u64, "plan"));
    }
    let intervals = excerpt.plans.iter().flat_map(|plan| &plan.rules).flatten().flatten();
    let beyond =
        |end: f64| end.is_finite() && window.is_some_and(|(low, high)| end < low || end > high);
    match intervals.filter(|at| beyond(at.0)).count() {
        0 => {}
        count => parts.push(format!(
            "{} of action beyond the ends of the axis",
            counted(count as u64, "change")
        )),
    }
    (!parts.is_empty()).then(|| format!("Left out above: {}.", parts.join("; ")))
}

fn add_form(page: Page, answer: &Answer, policy: &Policy, states: &[State]) -> Page {
    // A state takes room at each step, even where it has no action.
    let steps = policy.rows().filter_map(|row| row.step).max().map_or(1, |last| last as usize + 1);
    let mut room = FORM_INTERVALS;
    let fits =
        |state: &&State| room.checked_sub(state.size.max(steps)).map(|left| room = left).is_some();
    let held = &states[..states.iter().take_while(fits).count()];
    let excerpt = Excerpt::new(policy, held, steps);

    let mut form = Form::new(excerpt.states.iter().copied(), policy.costs());
    for plan in &excerpt.plans {
        let intervals = |step: usize, state: usize| {
            plan.rules.get(step).into_iter().flat_map(move |rule| rule[state].iter().copied())
        };
        form = form.plan(plan.weight, plan.rules.len(), intervals);
    }
    if let Some(row) = answer.results.first() {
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
