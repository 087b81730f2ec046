//! A folder of its own for each test, and the binary run inside it.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// One step of a sure 1, or of 0 or 4 at even odds.
pub(crate) const BET: &str = "state,action,next_state,probability,reward
s,sure,s,1,1
s,gamble,s,0.5,0
s,gamble,s,0.5,4
";

pub(crate) struct Scratch(TempDir);

/// What a run of the binary left.
pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let Output { status, stdout, stderr } = output;
        Self { status: status.code(), stdout: text(stdout), stderr: text(stderr) }
    }
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `model` as m.csv.
    pub(crate) fn with_model(model: &str) -> Self {
        let scratch = Self::new();
        scratch.write("m.csv", model);
        scratch
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names of the files in the folder, in order.
    pub(crate) fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The binary with the words of `line` as its arguments. Quotes of either kind group words.
    pub(crate) fn command(&self, line: &str) -> Command {
        let (mut pieces, mut rest) = (Vec::new(), line);
        while let Some(at) = rest.find(['"', '\'']) {
            let (quoted, after) = rest[at + 1..].split_once(&rest[at..=at]).unwrap();
            pieces.extend(rest[..at].split_whitespace().chain([quoted]));
            rest = after;
        }
        pieces.extend(rest.split_whitespace());
        let mut command = Command::new(env!("CARGO_BIN_EXE_shortfall"));
        command.args(pieces).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Outcome {
        self.command(line).output().unwrap().into()
    }

    /// Runs a command that must answer.
    #[track_caller]
    pub(crate) fn succeed(&self, line: &str) -> Outcome {
        let outcome = self.run(line);
        assert_eq!(outcome.status, Some(0), "{line}\n{}", outcome.stderr);
        outcome
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{line} --json")).stdout).unwrap()
    }

    /// The first row of the answer.
    #[track_caller]
    pub(crate) fn row(&self, line: &str) -> Value {
        self.json(line)["results"][0].take()
    }

    /// Runs a command that must end with `status`, print no answer, and say each of `words`.
    #[track_caller]
    pub(crate) fn refuse(&self, line: &str, status: i32, words: &[&str]) {
        let Outcome { status: found, stdout, stderr } = self.run(line);
        assert_eq!((found, &*stdout), (Some(status), ""), "{line}\n{stderr}");
        for word in words {
            assert!(stderr.contains(word), "{line}\nlacks {word:?}: {stderr}");
        }
    }
}

/// The two ends of a figure.
#[track_caller]
pub(crate) fn ends(figure: &Value) -> (f64, f64) {
    let end = |end: &Value| end.as_f64().or_else(|| end.as_str()?.parse().ok());
    end(&figure["lower"])
        .zip(end(&figure["upper"]))
        .unwrap_or_else(|| panic!("no bounds: {figure}"))
}

/// Asserts that `figure` holds `truth`, and is at most `width` wide.
#[track_caller]
pub(crate) fn assert_holds(figure: &Value, truth: f64, width: f64, context: &str) {
    let (lower, upper) = ends(figure);
    let slack = 1e-9 * truth.abs().max(1.0);
    let holds = lower - slack <= truth && truth <= upper + slack;
    assert!(holds && upper - lower <= width + slack, "{context}: {figure} for {truth}");
}
