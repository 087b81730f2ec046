//! A faulty config is refused with its line and a way to mend it.

use shortfall::experiment;
use shortfall_core::Control;

use crate::support::desk::{BET, Desk};

const HEAD: &str = "model = 'bet.csv'\nbeta = 0.5\ntarget = 2\n";

#[test]
fn each_fault_is_shown_at_its_place() {
    let table = "[[table]]\nname = 't'\nfrom = 'question-1'";
    let figure = "[[figure]]\nname = 'f'\n[[figure.series]]\nfrom = 'question-1'";
    for (rest, line, says) in [
        ("tolerence = 0.1", 4, "did you mean `tolerance`?"),
        ("[[questions]]", 4, "did you mean `question`?"),
        ("[[question]]\nmax-risk = 0.1", 5, "did you mean `max_risk`?"),
        ("[[question]]\ncommand = 'slove'", 5, "did you mean `solve`?"),
        ("[[question]]\nruns = 5", 5, "solve does not take `runs`"),
        ("[[question]]\npenalty = -1", 5, "must be 0 or more"),
        ("[[question]]\nbeta = 1.5", 5, "below 1"),
        ("[[question]]\nstart = 'nowhere'", 5, "no state \"nowhere\""),
        ("[[question]]\nmodel = 'absent.csv'", 5, "absent.csv"),
        ("[[question]]\nsteps = 'many'", 5, "no whole number"),
        ("[[question]]\nname = '../up'", 5, "used for files"),
        ("[[question]]\nname = 'a'\n[[question]]\nname = 'A'", 7, "earlier question"),
        ("[[question]]\nsave_policy = 'index.html'", 4, "written twice"),
        ("[[question]]\nsweep.btea = [0.1]", 5, "did you mean `beta`?"),
        ("[[question]]\nsweep.beta = 0.1", 5, "list of values"),
        ("[[question]]\nsweep.beta = []", 5, "list of values"),
        ("[[question]]\nsweep.target = { from = 1, to = 5, step = 0 }", 5, "do not lead"),
        ("[[question]]\nsweep.target = { from = 1, to = 1e15 }", 5, "the limit is 100000"),
        ("[[question]]\nmodel.transitions = [['s', 'a', 's', 0.5, 1]]", 5, "0.5"),
        ("[[study]]", 4, "needs a grid"),
        ("[[study]]\ngrid = 'uniform'\norign = 0", 6, "did you mean `origin`?"),
        ("[[table]]\nname = 't'\nfrom = 'question-2'", 6, "did you mean `question-1`?"),
        (&format!("{table}\ncolumns = ['rsik']"), 7, "did you mean `risk`?"),
        (
            &format!("{table}\ncolumns = [{{ field = 'risk', digts = 2 }}]"),
            7,
            "did you mean `digits`?",
        ),
        (
            &format!("{table}\ncolumns = [{{ field = 'risk', reference = [1, 2] }}]"),
            7,
            "2 reference figures",
        ),
        (&format!("{table}\nwhere.target = 7"), 7, "no row"),
        (&format!("{figure}\ndraw = 'line'\nx = 'target'"), 7, "needs `y`"),
        (&format!("{figure}\ndraw = 'line'\nx = 'target'\ny = 'action'"), 10, "no number"),
        (&format!("{figure}\ndraw = 'levels'"), 7, "[[study]]"),
        ("title\u{a0}= 'x'", 4, "no-break space"),
        ("title = “x”", 4, "curly quotes"),
        ("title = 'unclosed", 4, "string"),
    ] {
        let error = Desk::new().run(&format!("{HEAD}{rest}\n")).unwrap_err();
        let message = error.to_string();
        assert!(
            message.contains(says) && message.contains(&format!("config.toml:{line}:")),
            "{message}"
        );
        assert_eq!(error.exit_status(), 2, "{message}");
    }
}

#[test]
fn a_table_never_overwrites_the_model() {
    let desk = Desk::new();
    let config = desk.write("config.toml", format!("{HEAD}[[question]]\nname = 'bet'"));
    let error = experiment::run(&[config], Some(&desk.path("")), &Control::default()).unwrap_err();
    assert!(error.to_string().contains("is an input"), "{error}");
    assert_eq!(std::fs::read_to_string(desk.path("bet.csv")).unwrap(), BET);
}

#[test]
fn a_config_with_any_one_byte_missing_is_read_or_refused() {
    let desk = Desk::new();
    let config = format!(
        "{HEAD}title = 'Größe'\n[[question]]\nname = 'q'\nsweep.steps = {{ from = 1, to = 2 }}\n\
         [[table]]\nname = 't'\nfrom = ['q']\nwhere.steps = 1\ncolumns = ['risk', {{ field = 'steps' }}]\n"
    );
    let is_read = |gap: &usize| {
        let path = desk.write(
            "config.toml",
            [&config.as_bytes()[..*gap], &config.as_bytes()[gap + 1..]].concat(),
        );
        experiment::jobs(&path, &desk.path("out"))
            .map_err(|error| assert_eq!(error.exit_status(), 2))
            .is_ok()
    };
    let read = (0..config.len()).filter(is_read).count();
    assert!(0 < read && read < config.len() / 2, "{read}");
}
