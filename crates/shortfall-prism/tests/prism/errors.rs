//! Faults are named at their place.

use shortfall_prism::{ErrorKind, Settings};

use crate::{SENDERS, build, build_with, check};

#[test]
fn a_fault_of_a_program_shows_its_line() {
    let faults = [
        ("[] count < 2 -> (count'=1) [] true -> true;", "`;`"),
        ("[] count -> true;", "is needed"),
        ("[] cuont = 0 -> true;", "did you mean \"count\""),
        ("[] true -> (count'=count/2);", "is needed"),
        ("[] true -> (count'=count+1);", "sets count to 3, outside its range 0..2"),
        ("[] true -> 0.5 : true + count/4 : true;", "sum to 0.5"),
        ("[] true -> 1.5 : true + -0.5 : true;", "a probability is -0.5"),
        ("[] 1/count > 0 -> true;", "division by zero"),
        ("[] mod(1, count) = 0 -> true;", "division by zero"),
        ("[] (count+2) * 9223372036854775807 > 0 -> true;", "overflows"),
        ("[] true -> (count'=0) & (count'=1);", "set twice"),
        ("[] \"x\" -> true;", "label"),
        ("other : [2..1];", "empty"),
    ];
    for (line, words) in faults {
        let error =
            build(&format!("mdp\nmodule m\ncount : [0..2];\n{line}\nendmodule")).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.line(), Some(4), "{message}");
        assert!(
            [words, line, "m.prism, line 4"].iter().all(|own| message.contains(own)),
            "{message}"
        );
    }
}

#[test]
fn a_fault_of_the_whole_is_named() {
    let module = "module m x : [0..1]; [] x < A -> (x'=x+1); endmodule";
    let faults = [
        ("mdp const A;", "`constants` A="),
        ("mdp const A = B; const B = A + 1;", "cycle"),
        ("mdp formula A = A;", "cycle"),
        ("mdp const A = 2;", "x=1"),
        ("ctmc const A = 1;", "ctmc"),
        ("pta const A = 1;", "pta"),
        ("mdp const A = 1; system m endsystem", "system"),
        ("mdp const A = 1; module n = m [y=z] endmodule", "must rename all its variables"),
    ];
    for (head, words) in faults {
        let message = build(&format!("{head}\n{module}")).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let guarded = |head: &str, guard: &str| {
        format!("mdp {head} module m x : [0..99]; [] {guard} -> (x'=min(x+1, 99)); endmodule")
    };
    let doubling: String = (0..60).map(|n| format!("formula f{} = f{n} * f{n};", n + 1)).collect();
    let chain: String = (0..20_000).map(|n| format!("formula f{} = f{n};", n + 1)).collect();
    let mut settings = Settings::default();
    settings.max_states = Some(50);
    for text in [
        guarded("", &"(".repeat(100_000)),
        guarded("", &format!("{}true", "!".repeat(100_000))),
        guarded(&format!("formula f0 = x; {doubling}"), "f60 < 0"),
        guarded(&format!("formula f0 = x; {chain}"), "f20000 < 0"),
        guarded("", "true"),
    ] {
        let error = build_with(&text, &settings).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge, "{error}");
    }
}

#[test]
fn other_operators_are_refused_by_name() {
    let model = build(SENDERS).unwrap();
    let faults = [
        ("S=? [ busy ]", "operator S"),
        ("Pmax=? [ X busy ]", "operator X"),
        ("Pmax=? [ busy W busy ]", "operator W"),
        ("Rmax=? [ I=3 ]", "operator I"),
        ("multi(Pmax=? [ F busy ])", "multi"),
        ("Pmax=? [ F P>0 [ F busy ] ]", "inside another"),
        ("P=? [ F busy ]", "add min or max"),
        ("Pmax=? [ F \"dnoe\" ]", "did you mean \"done\""),
        ("R{\"tiem\"}min=? [ F busy ]", "did you mean \"time\""),
        ("Pmax=? [ F<=B busy ]", "\"B\""),
        ("P>=2 [ F busy ]", "threshold is 2"),
    ];
    for (property, words) in faults {
        let message = check(&model, property).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
