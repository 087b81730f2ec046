//! The commands as clap sees them, built from the fields of [`Request`].

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, Args, value_parser};

use crate::{Command, Item, Request, example};

/// What a command line is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// Every command knows every flag but shows only its own, so that a flag in the wrong place is
    /// refused with the commands that it belongs to.
    Parsing,
    /// A command knows only its own flags.
    Completion,
}

/// The flags of a [`Request`] that `run` takes too.
const RESOURCES: [&str; 3] = ["threads", "max_memory", "time_limit"];

pub(super) fn command_line(purpose: Purpose) -> clap::Command {
    let flags = Request::augment_args(clap::Command::new("flags"));
    let json = Arg::new("json").long("json").action(ArgAction::SetTrue).global(true);
    let verbose =
        Arg::new("verbose").short('v').long("verbose").action(ArgAction::SetTrue).global(true);
    let help = Arg::new("help").short('h').long("help").action(ArgAction::HelpShort).global(true);
    clap::Command::new("shortfall")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Finds the policy least likely to miss a target, with bounds that hold the truth")
        .after_help(
            "To begin:\n  shortfall example\n  shortfall solve freelancer.csv --steps 12 --target 45",
        )
        .max_term_width(100).disable_help_flag(true).subcommand_required(true)
        .arg_required_else_help(true)
        .arg(json.help("Print the answer as JSON, and compute nothing beside it"))
        .arg(verbose.help("Tell on standard error what the solver does"))
        .arg(help.help("Print help")).subcommands(Command::ALL.map(|command| question(command, &flags, purpose)))
        .subcommands([run(&flags), example(), completions()])
}

fn question(command: Command, flags: &clap::Command, purpose: Purpose) -> clap::Command {
    let fit = |flag: &Arg| {
        let key = flag.get_id().as_str();
        if command.takes(key) {
            Some(flag.clone().required(command.needs().contains(&key)))
        } else if purpose == Purpose::Completion {
            None
        } else if flag.is_positional() {
            Some(flag.clone().hide(true).long(match key {
                "model" => "model",
                "output" => "output",
                _ => "property",
            }))
        } else {
            Some(flag.clone().hide(true))
        }
    };
    let (about, example) = help(command);
    let mut described = described(command.name(), about, example);
    if command == Command::Inventory {
        let item = Item::augment_args(clap::Command::new("item"));
        described = described.args(item.get_arguments().cloned());
    }
    described.args(flags.get_arguments().filter_map(fit))
}

fn described(name: &'static str, about: &'static str, example: &str) -> clap::Command {
    clap::Command::new(name)
        .about(about)
        .after_help(format!("Example:\n  shortfall {name} {example}"))
}

/// What `command` does, and the arguments of an example.
fn help(command: Command) -> (&'static str, &'static str) {
    match command {
        Command::Check => ("Validate and describe a model", "freelancer.csv"),
        Command::Expect => ("Find the best expected total", "freelancer.csv --steps 12"),
        Command::Solve => (
            "Find the least risk of missing a target, and the policy that has it",
            "freelancer.csv --steps 12 --target 45 --save-policy policy.csv",
        ),
        Command::Frontier => (
            "Show what safety costs: expected total against risk, for every penalty",
            "delivery.csv --costs --until customer --target 40 --save-figure frontier.svg",
        ),
        Command::Quantile => (
            "Find the best target that is missed with at most a given probability",
            "freelancer.csv --steps 12 --risk 5%",
        ),
        Command::Cvar => (
            "Find the best mean of the worst share of totals",
            "freelancer.csv --steps 12 --risk 10%",
        ),
        Command::Evaluate => (
            "Compute the risk and the expected total of a given policy",
            "freelancer.csv --steps 12 --target 45 --policy policy.csv",
        ),
        Command::Simulate => (
            "Estimate them from random runs, with confidence intervals",
            "freelancer.csv --steps 12 --target 45 --policy policy.csv --runs 10000 --seed 7",
        ),
        Command::Act => (
            "Look up what a policy does now",
            "--policy policy.csv --state known --remaining 26 --step 6",
        ),
        Command::Inventory => (
            "Plan the orders of one item so as to keep a budget",
            "--capacity 12 --poisson 3 --order-cost 2 --holding-cost 1 --shortage-cost 6 --steps 12 --budget 130",
        ),
        Command::Convert => ("Write a model as CSV, TOML, DRN or UMB", "freelancer.csv model.toml"),
        Command::Query => (
            "Check properties of the PRISM language",
            r#"relay.prism --const N=8 'Pmax=? [ F{"time"}<=24 "done" ]'"#,
        ),
    }
}

fn run(flags: &clap::Command) -> clap::Command {
    let configs = Arg::new("configs").value_name("CONFIG.toml").num_args(1..).required(true);
    let out = Arg::new("out").long("out").value_name("FOLDER");
    let resources =
        flags.get_arguments().filter(|flag| RESOURCES.contains(&flag.get_id().as_str()));
    described("run", "Run experiments, and write their tables and figures", "freelancer.toml")
        .arg(configs.value_parser(value_parser!(PathBuf)).help("The experiments"))
        .arg(
            out.value_parser(value_parser!(PathBuf)).help("Where to write [default: results/NAME]"),
        )
        .args(resources.cloned())
}

fn example() -> clap::Command {
    let names = example::STARTERS.map(|starter| starter.name);
    let choices = example::STARTERS.map(|starter| format!("{}: {}", starter.name, starter.about));
    let name = Arg::new("name").value_name("NAME").value_parser(PossibleValuesParser::new(names));
    described("example", "Write a starter model and config into this folder", "delivery").arg(
        name.hide_possible_values(true)
            .default_value(example::STARTERS[0].name)
            .help(choices.join("\n")),
    )
}

fn completions() -> clap::Command {
    let shell = Arg::new("shell").value_name("SHELL").required(true);
    described("completions", "Print the script that completes commands in a shell", "bash")
        .arg(shell.value_parser(value_parser!(clap_complete::Shell)).help("Which shell"))
}

/// Joins each flag to a value that begins like a negative number, which clap would take for a flag,
/// and lets `--target` take all the numbers that follow it.
pub(super) fn bind_numbers(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let mut bound: Vec<OsString> = Vec::new();
    for argument in arguments {
        let text = argument.to_str().unwrap_or_default();
        let last = bound.last().and_then(|last| last.to_str()).unwrap_or_default();
        let numeric = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let open_flag = last.len() > 2 && last.starts_with("--") && !last.contains('=');
        let takes_many = |flag: &str| matches!(flag, "--target" | "--budget");
        let is_number = || crate::request::values::parse_number(text).is_ok();
        if open_flag
            && (text.strip_prefix('-').is_some_and(numeric) || takes_many(last) && is_number())
        {
            let joined = format!("{last}={text}");
            bound.pop();
            bound.push(joined.into());
        } else if last.split_once('=').is_some_and(|(flag, _)| takes_many(flag)) && is_number() {
            bound.push(format!("--target={text}").into());
        } else {
            bound.push(argument);
        }
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::{Purpose, bind_numbers, command_line};

    #[test]
    fn the_definition_is_consistent() {
        command_line(Purpose::Parsing).debug_assert();
        command_line(Purpose::Completion).debug_assert();
    }

    #[test]
    fn numbers_are_bound_to_their_flags() {
        let bound = |line: &str| bind_numbers(line.split(' ').map(Into::into)).join(" ".as_ref());
        assert_eq!(bound("--start -4 --levels -.5,2 -h"), "--start=-4 --levels=-.5,2 -h");
        assert_eq!(bound("--target 5 -1/3 m.csv"), "--target=5 --target=-1/3 m.csv");
        assert_eq!(bound("--steps 5 6 -- -1.csv"), "--steps 5 6 -- -1.csv");
    }
}
