//! `--avoid`, `--within` and `--count-steps`, against a recursion over both budgets.

use crate::support::{Scratch, assert_holds};

/// The probability in quarters, the next state, the hours and the money.
type Outcome = (u32, usize, i32, i32);

const GOAL: usize = 4;
const DITCH: usize = 3;

/// Two actions in each state but the goal. Every step takes time, and some give money back.
fn network(mut seed: u64, least_money: i32) -> Vec<[[Outcome; 2]; 2]> {
    let mut below = |count: u64| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % count
    };
    let mut action = || {
        let share = 1 + below(3) as u32;
        [share, 4 - share].map(|own| {
            (own, GOAL.min(below(5) as usize), 1 + below(3) as i32, least_money + below(4) as i32)
        })
    };
    (0..GOAL).map(|_| [action(), action()]).collect()
}

fn table(network: &[[[Outcome; 2]; 2]]) -> String {
    let mut text = "state,action,next_state,probability,hours,money\n".to_string();
    for (state, actions) in network.iter().enumerate() {
        for (action, outcomes) in actions.iter().enumerate() {
            for (share, next, hours, money) in outcomes {
                text += &format!("s{state},a{action},s{next},{share}/4,{hours},{money}\n");
            }
        }
    }
    text
}

fn least_risk(
    network: &[[[Outcome; 2]; 2]],
    state: usize,
    left: (i32, i32),
    avoids: bool,
    counts: bool,
) -> f64 {
    if left.0 < 0 || (avoids && state == DITCH) {
        return 1.0;
    } else if state == GOAL {
        return f64::from(left.1 < 0);
    }
    let risk = |&(share, next, hours, money): &Outcome| {
        let left = (left.0 - if counts { 1 } else { hours }, left.1 - money);
        f64::from(share) / 4.0 * least_risk(network, next, left, avoids, counts)
    };
    network[state].iter().map(|outcomes| outcomes.iter().map(risk).sum()).fold(1.0, f64::min)
}

#[test]
fn the_least_risk_is_right_and_its_saved_policy_has_it() {
    let mut open = 0;
    for seed in 0..24 {
        let (network, avoids, counts) = (network(seed, 0), seed % 2 == 0, seed % 3 == 0);
        let scratch = Scratch::with_model(&table(&network));
        let truth = least_risk(&network, 0, (8, 6), avoids, counts);
        let question = format!(
            "m.csv --until s4 --budget 8 --within money=6 {} {}",
            if counts { "--count-steps" } else { "--reward hours --costs" },
            if avoids { "--avoid s3" } else { "" }
        );
        assert_holds(
            &scratch.row(&format!("solve {question} --save-policy p.csv"))["risk"],
            truth,
            1e-9,
            &question,
        );
        assert_holds(
            &scratch.row(&format!("evaluate {question} --policy p.csv"))["risk"],
            truth,
            1e-9,
            &question,
        );
        assert_holds(
            &scratch.row(&format!("simulate {question} --policy p.csv --runs 4000"))["risk"],
            truth,
            0.1,
            &question,
        );
        open += usize::from(0.0 < truth && truth < 1.0);
    }
    assert!(open >= 10, "only {open} risks are neither 0 nor 1");
}

#[test]
fn money_that_comes_back_is_counted_or_refused() {
    let mut answered = 0;
    for seed in 0..24 {
        let network = network(seed, -1);
        let (scratch, truth) =
            (Scratch::with_model(&table(&network)), least_risk(&network, 0, (6, 1), false, false));
        let line = "solve m.csv --until s4 --reward hours --costs --budget 6 --within money=1";
        // No run of seven steps is in time.
        assert_holds(&scratch.row(&format!("{line} --steps 7"))["risk"], truth, 1e-9, line);
        if scratch.run(line).status == Some(0) {
            assert_holds(&scratch.row(line)["risk"], truth, 1e-9, line);
            answered += 1;
        } else {
            scratch.refuse(line, 2, &["give back \"money\" without end", "--steps"]);
        }
    }
    assert!((4..20).contains(&answered), "{answered} were answered");
}

const TRIP: &str = "state,action,next_state,probability,cost,money
home,taxi,work,1,1,9
home,bus,work,0.5,1,2
home,bus,home,0.5,1,0
";

#[test]
fn a_policy_is_looked_up_with_what_is_left_of_each_budget() {
    let scratch = Scratch::with_model(TRIP);
    for (money, action) in [(9, "taxi"), (8, "bus")] {
        scratch.succeed(&format!(
            "solve m.csv --until work --budget 1 --within money={money} --save-policy p.csv"
        ));
        let row = scratch
            .row(&format!("act --policy p.csv --state home --remaining 1 --within money={money}"));
        assert_eq!(row["action"], action);
    }
    scratch.refuse("act --policy p.csv --state home --remaining 1", 2, &["--within money="]);
    scratch.refuse(
        "solve m.csv --until work --budget 1 --within mony=3",
        2,
        &["\"mony\"", "\"money\""],
    );
    scratch.refuse("frontier m.csv --until work --budget 1 --within money=3", 2, &["--within"]);
}

#[test]
fn a_horizon_that_comes_before_the_goal_is_pointed_out() {
    let scratch = Scratch::with_model(&TRIP.replace("home,taxi,work,1,1,9\n", ""));
    let cut = scratch.succeed("solve m.csv --until work --steps 2 --budget 9");
    assert!(
        ["25%", "--within steps=2"].iter().all(|own| cut.stderr.contains(own)),
        "{}",
        cut.stderr
    );
    for asked in ["--within steps=2 --budget 9", "--count-steps --budget 2"] {
        assert_holds(
            &scratch.row(&format!("solve m.csv --until work {asked}"))["risk"],
            0.25,
            0.0,
            asked,
        );
    }
}
