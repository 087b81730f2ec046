//! The event-driven kernel where it pulls, against itself where it does not.

use shortfall_core::{Horizon, Model, ModelBuilder, StateId};
use shortfall_grid::{Loss, Measure, Options, Solution, evaluate, optimize, switches};

use super::{START, model};

/// A square of streets, to be crossed from the first corner to the last. With `downhill`, some take no time.
fn town(side: usize, downhill: bool) -> (Model, Horizon) {
    let (mut builder, name) = (ModelBuilder::new(), |x: usize, y: usize| format!("{x},{y}"));
    for (x, y) in (0..side).flat_map(|x| (0..side).map(move |y| (x, y))) {
        let (here, back) = (name(x, y), name(x.saturating_sub(1), y));
        let (east, north) = (name((x + 1).min(side - 1), y), name(x, (y + 1).min(side - 1)));
        let time = |offset: usize| ((x + 3 * y + offset) % 4 + usize::from(!downhill)) as f64;
        builder.add(&here, "east", &east, 0.8, -time(0)).add(&here, "east", &here, 0.2, -2.0);
        builder.add(&here, "north", &north, 0.9, -time(1)).add(&here, "north", &back, 0.1, -3.0);
    }
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state(&name(side - 1, side - 1)).unwrap()]).unwrap();
    (model, horizon)
}

/// The least `loss` alone, with its curve and with its policy, and the risk and the total of that policy.
fn answers(model: &Model, horizon: &Horizon, loss: Loss, target: f64) -> Vec<Solution> {
    let (plain, targets) = (Options::default(), [target, 0.9 * target]);
    let curve = plain.clone().with_curve((target.min(0.0), target.max(0.0)));
    let mut found: Vec<Solution> = [plain.clone(), curve, plain.clone().with_policy(true)]
        .iter()
        .map(|options| optimize(model, horizon, loss, &START, &targets, options).unwrap())
        .collect();
    let plan = found[2].plan.clone().unwrap();
    for measure in [Measure::Risk, Measure::Expected] {
        found.push(evaluate(model, horizon, &plan, measure, &START, &targets, &plain).unwrap());
    }
    found
}

fn with_pulls<T: Send>(pulls: Option<bool>, threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    pool.start_handler(move |_| switches::PULLS.set(pulls)).build().unwrap().install(work)
}

#[test]
fn pulling_changes_no_bit() {
    let (geometric, until) =
        (Horizon::geometric(0.97).unwrap(), Horizon::until([StateId::new(7)]).unwrap());
    let costs = |rewards| model(40, rewards, 2).map_rewards(|reward| -reward).unwrap();
    let questions = [
        (town(12, false), -75.0),
        (town(12, true), -45.0),
        ((costs(&[1, 2, 9]), until.clone()), -150.0),
        ((costs(&[0, 0, 1, 4]), until), -60.0),
        ((model(40, &[0, 0, 1, 3, 11], 1), geometric), 200.0),
    ];
    for (case, ((model, horizon), target)) in questions.into_iter().enumerate() {
        for loss in [Loss::Miss, Loss::Penalty(30.0)] {
            let [sent, pulled] = [false, true].map(|pulls| {
                with_pulls(Some(pulls), 1, || answers(&model, &horizon, loss, target))
            });
            assert!(sent == pulled, "case {case}, {loss:?}");
            let risk = sent[3].entries[0].value;
            assert!(0.0 < risk.lower && risk.upper < 1.0, "case {case}: {risk:?}");
        }
    }
}

#[test]
fn a_large_town_is_pulled_on_several_threads() {
    let (model, horizon) = town(110, false);
    let options = Options::default().with_policy(true);
    let solve = || optimize(&model, &horizon, Loss::Miss, &START, &[-600.0], &options).unwrap();
    let [sent, pulled] = [(Some(false), 1), (Some(true), 3)]
        .map(|(pulls, threads)| with_pulls(pulls, threads, solve));
    assert!(sent == pulled, "{:?} and {:?}", sent.entries, pulled.entries);
    let (risk, usual) = (sent.entries[0].value, with_pulls(None, 2, solve).entries[0].value);
    assert!(
        1e-9 < risk.lower && risk.upper < 0.999 && risk.holds(usual.middle(), 1e-13),
        "{risk:?}"
    );
}
