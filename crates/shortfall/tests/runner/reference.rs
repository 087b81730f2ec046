//! Every command under every horizon, in rewards and in costs, against a search of all policies.
//!
//! The model ends after at most three steps, so the law of the total under each policy that may
//! look at the whole history can be listed. Every answer follows from those laws by its definition.

use crate::support::{Scratch, assert_holds, ends};

/// State, action, next state, probability and reward.
const MODEL: [(&str, &str, &str, f64, f64); 11] = [
    ("a", "safe", "b", 1.0, 2.0),
    ("a", "bold", "b", 0.5, 7.0),
    ("a", "bold", "c", 0.5, -1.0),
    ("b", "safe", "c", 0.75, 3.0),
    ("b", "safe", "home", 0.25, 1.0),
    ("b", "bold", "c", 0.5, 9.0),
    ("b", "bold", "c", 0.5, -2.0),
    ("c", "safe", "home", 1.0, 2.0),
    ("c", "bold", "home", 0.25, 16.0),
    ("c", "bold", "home", 0.75, -2.0),
    ("home", "rest", "home", 1.0, 0.0),
];

const TARGET: f64 = 4.2;
const PENALTY: f64 = 6.0;
const SHARE: f64 = 0.3;

/// The flags, the probability of going on, the most steps and the discount.
type Horizon = (&'static str, f64, usize, f64);

/// Totals, each with its probability.
type Law = Vec<(f64, f64)>;

/// The law of the total from `state`, for each policy.
fn laws(state: &str, (flags, going_on, steps, discount): Horizon) -> Vec<Law> {
    if state == "home" || steps == 0 {
        return vec![vec![(0.0, 1.0)]];
    }
    let mut all = Vec::new();
    for action in ["safe", "bold"] {
        let mut partial = vec![Law::new()];
        for &(.., next, chance, reward) in MODEL.iter().filter(|t| (t.0, t.1) == (state, action)) {
            let later = laws(next, (flags, going_on, steps - 1, discount));
            let join = |before: &Law, rest: &Law| -> Law {
                let goes_on =
                    rest.iter().map(|(x, p)| (reward + discount * x, chance * going_on * p));
                let stops = (going_on < 1.0).then_some((reward, chance * (1.0 - going_on)));
                before.iter().copied().chain(goes_on).chain(stops).collect()
            };
            partial = partial.iter().flat_map(|a| later.iter().map(|b| join(a, b))).collect();
        }
        all.extend(partial);
    }
    all
}

fn mean(law: &Law) -> f64 {
    law.iter().map(|(total, chance)| total * chance).sum()
}

fn risk(law: &Law, target: f64) -> f64 {
    law.iter().filter(|(total, _)| *total < target).map(|(_, chance)| chance).sum()
}

fn quantile(law: &Law) -> f64 {
    most(law.iter().map(|&(total, _)| total).filter(|&total| risk(law, total) <= SHARE))
}

fn cvar(law: &Law) -> f64 {
    let shortfall = |x: f64| law.iter().map(|(total, p)| p * (x - total).max(0.0)).sum::<f64>();
    most(law.iter().map(|&(total, _)| total - shortfall(total) / SHARE))
}

fn most(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}

/// The model, with its rewards times `sign`, under one horizon.
struct Case {
    scratch: Scratch,
    flags: String,
    sign: f64,
    laws: Vec<Law>,
    /// How far apart bounds on a risk may be; those on a total, 100 times as far.
    width: f64,
}

impl Case {
    fn new(horizon: Horizon, sign: f64) -> Self {
        let rows =
            MODEL.map(|(s, a, next, p, reward)| format!("{s},{a},{next},{p},{}\n", sign * reward));
        Self {
            scratch: Scratch::with_model(&format!("from,action,to,prob,reward\n{}", rows.concat())),
            flags: format!("m.csv {} {}", horizon.0, if sign < 0.0 { "--costs" } else { "" }),
            sign,
            laws: laws("a", horizon),
            width: if horizon.3 < 1.0 { 1e-3 } else { 1e-7 },
        }
    }

    fn line(&self, command: &str) -> String {
        format!(
            "{} {}",
            command.replace("AIM", &format!("--target {}", self.sign * TARGET)),
            self.flags
        )
    }

    /// Runs `command`, and checks the named figures of its first row. Totals are given as rewards.
    #[track_caller]
    fn check(&self, command: &str, figures: &[(&str, f64)]) {
        let line = self.line(command);
        let row = self.scratch.row(&line);
        for &(name, truth) in figures {
            let (sign, scale) =
                if name.ends_with("risk") { (1.0, 1.0) } else { (self.sign, 100.0) };
            let figure = row.pointer(&format!("/{name}")).unwrap_or(&row);
            assert_holds(figure, sign * truth, scale * self.width, &format!("{name} of {line}"));
        }
    }

    fn best(&self, worth: impl Fn(&Law) -> f64) -> f64 {
        most(self.laws.iter().map(worth))
    }

    fn check_optima(&self) {
        let least_risk = -self.best(|law| -risk(law, TARGET));
        self.check("expect", &[("value", self.best(mean))]);
        self.check(
            "solve AIM --compare --save-policy p.csv",
            &[("risk", least_risk), ("average/expected", self.best(mean))],
        );
        self.check("evaluate AIM --policy p.csv", &[("risk", least_risk)]);
        self.check(&format!("quantile --risk {SHARE}"), &[("quantile", self.best(quantile))]);
        self.check(
            &format!("cvar --risk {SHARE} --tolerance {}", 10.0 * self.width),
            &[("cvar", self.best(cvar))],
        );
    }

    fn check_a_given_rule(&self) {
        self.scratch.write("bold.csv", "state,action\na,bold\nb,bold\nc,bold\n");
        let bold = &self.laws[self.laws.len() - 1];
        let figures = [("risk", risk(bold, TARGET)), ("expected", mean(bold))];
        self.check("evaluate AIM --policy bold.csv", &figures);
        let sample = self.scratch.row(&self.line("simulate AIM --policy bold.csv --runs 10000"));
        assert_holds(&sample["risk"], figures[0].1, 0.05, &self.flags);
        assert_holds(&sample["expected"], self.sign * figures[1].1, 1.0, &self.flags);
    }

    fn check_trades(&self) {
        let objective = |penalty: f64| self.best(|law| mean(law) - penalty * risk(law, TARGET));
        self.check(&format!("solve AIM --penalty {PENALTY}"), &[("objective", objective(PENALTY))]);

        let frontier = self.scratch.json(&self.line("frontier AIM"));
        let vertices = frontier["results"].as_array().unwrap().iter();
        let vertices: Vec<_> = vertices
            .map(|row| (ends(&row["risk"]).0, self.sign * ends(&row["expected"]).0))
            .collect();
        for penalty in [0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0] {
            let found = most(vertices.iter().map(|(risk, mean)| mean - penalty * risk));
            let miss = (found - objective(penalty)).abs();
            assert!(miss <= 100.0 * self.width, "{}: {vertices:?} at {penalty}", self.flags);
        }

        let limit = (vertices[0].0 + vertices[vertices.len() - 1].0) / 2.0;
        let points: Vec<_> = self.laws.iter().map(|law| (risk(law, TARGET), mean(law))).collect();
        let pairs = points.iter().flat_map(|a| points.iter().map(move |b| (a, b)));
        let mixtures = pairs.filter(|(a, b)| a.0 <= limit && limit < b.0);
        let best = most(mixtures.map(|(a, b)| a.1 + (b.1 - a.1) * (limit - a.0) / (b.0 - a.0)));
        let figures = [("expected", best), ("risk", limit)];
        self.check(&format!("solve AIM --max-risk {limit} --save-policy mix.csv"), &figures);
        self.check("evaluate AIM --policy mix.csv", &figures);
    }
}

fn check_everything(horizon: Horizon) {
    for sign in [1.0, -1.0] {
        let case = Case::new(horizon, sign);
        case.check_optima();
        case.check_a_given_rule();
        case.check_trades();
    }
}

#[test]
fn a_random_end() {
    check_everything(("--beta 0.75", 0.75, 3, 1.0));
}

#[test]
fn a_mean_horizon_or_a_goal() {
    check_everything(("--mean-horizon 5 --until home", 0.8, 3, 1.0));
}

#[test]
fn a_fixed_number_of_steps() {
    check_everything(("--steps 2", 1.0, 2, 1.0));
}

#[test]
fn until_a_goal() {
    check_everything(("--until home", 1.0, 3, 1.0));
}

#[test]
fn a_discount_alone() {
    check_everything(("--discount 0.75", 1.0, 3, 0.75));
}

#[test]
fn a_discount_with_a_random_end() {
    check_everything(("--discount 3/4 --beta 90%", 0.9, 3, 0.75));
}

#[test]
fn a_discount_with_fixed_steps() {
    check_everything(("--discount 0.75 --steps 2", 1.0, 2, 0.75));
}

#[test]
fn a_discount_until_a_goal() {
    check_everything(("--discount 0.75 --until home", 1.0, 3, 0.75));
}

#[test]
fn a_discount_read_as_stopping() {
    check_everything(("--discount 0.75 --discount-as-stopping", 0.75, 3, 1.0));
}
