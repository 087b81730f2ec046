//! The command line: arguments in, text or JSON and an exit status out.

mod definition;
mod logger;
mod terminal;
mod watchdog;

use std::ffi::OsString;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::{ArgMatches, FromArgMatches};
use serde::Serialize;
use shortfall_core::{Control, Limit};

use definition::{Purpose, bind_numbers, command_line};
use terminal::{print, tell};
use watchdog::with_watchdog;

use crate::display::printable;
use crate::execute::{PartialAnswer, execute_with, with_resources};
use crate::{Answer, Command, Error, ErrorKind, Item, Request, example, experiment};

/// Runs `shortfall` with `arguments`, of which the first is the program's name, and returns its
/// exit status: 0 answered, 2 bad input, 3 no answer, 1 anything else.
///
/// It ends the process itself where the work does not stop soon after Ctrl-C or its time limit.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let arguments = bind_numbers(arguments.into_iter().map(Into::into));
    status(match command_line(Purpose::Parsing).try_get_matches_from(arguments) {
        Ok(matches) => dispatch(&matches),
        Err(usage) if usage.use_stderr() => Err(usage.into()),
        Err(help) => print(help.to_string().trim_end()),
    })
}

/// The exit status for `outcome`. An error is told.
fn status(outcome: Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    if let Some(usage) = error.downcast_ref::<clap::Error>() {
        tell(&usage.to_string());
        return 2;
    }
    let message = format!("{error:#}");
    tell(&format!("error: {}", message.strip_prefix("error: ").unwrap_or(&message)));
    error.downcast_ref().map_or(1, Error::exit_status)
}

fn dispatch(matches: &ArgMatches) -> Result<()> {
    let json = matches.get_flag("json");
    logger::set_verbose(matches.get_flag("verbose"));
    let Some((name, matches)) = matches.subcommand() else { return Ok(()) };
    match Command::ALL.into_iter().find(|command| command.name() == name) {
        Some(command) => ask(command, matches, json),
        None if name == "run" => run(matches, json),
        None if name == "example" => {
            let name = matches.get_one::<String>("name").map(String::as_str);
            show(&example::write(name, Path::new(""))?, json)
        }
        None => completions(matches, json),
    }
}

fn ask(command: Command, matches: &ArgMatches, json: bool) -> Result<()> {
    let mut request = Request::from_arg_matches(matches)?;
    if command == Command::Inventory {
        request.inventory = Some(Item::from_arg_matches(matches)?);
    }
    request.command = command;
    request.compare_if_quick = !json;
    let partial = PartialAnswer::new();
    let overdue = |limit| present(&partial.conclude(&request, limit)?, json);
    let work = |control: &Control| {
        execute_with(&request, control, &partial).or_else(|error| match control.stop() {
            // Ctrl-C ends the reading with an error.
            Some(limit) if error.kind() == ErrorKind::Failure && !partial.has_inputs() => {
                partial.conclude(&request, limit)
            }
            _ => Err(error),
        })
    };
    present(&with_watchdog(request.time_limit, work, |limit| status(overdue(limit)))?, json)
}

fn present(answer: &Answer, json: bool) -> Result<()> {
    show(answer, json)?;
    for note in &answer.notes {
        let kind = if Some(note) == answer.warning.as_ref() { "warning" } else { "note" };
        tell(&format!("{kind}: {}", printable(note)));
    }
    Ok(())
}

fn run(matches: &ArgMatches, json: bool) -> Result<()> {
    let configs: Vec<PathBuf> =
        matches.get_many("configs").into_iter().flatten().cloned().collect();
    let out = matches.get_one::<PathBuf>("out").map(PathBuf::as_path);
    let resources = Request {
        threads: matches.get_one("threads").copied(),
        max_memory: matches.get_one("max_memory").copied(),
        time_limit: matches.get_one("time_limit").copied(),
        ..Request::default()
    };
    let work = |control: &Control| {
        with_resources(&resources, control, |control| experiment::run(&configs, out, control))
    };
    // Past its time limit an experiment is waited for, since its finished runs would be lost.
    let overdue = |limit: Limit| status(Err(anyhow!("{limit}")));
    let summary = with_watchdog(None, work, overdue)?.map_err(Error::from)?;
    show(&summary, json)?;
    summary.notes.iter().for_each(|note| tell(&format!("note: {}", printable(note))));
    Ok(())
}

fn completions(matches: &ArgMatches, json: bool) -> Result<()> {
    let mut script = Vec::new();
    if let Some(&shell) = matches.get_one::<clap_complete::Shell>("shell") {
        let mut commands = command_line(Purpose::Completion);
        clap_complete::generate(shell, &mut commands, "shortfall", &mut script);
    }
    let script = String::from_utf8_lossy(&script);
    if json {
        show(&serde_json::json!({ "script": script }), json)
    } else {
        print(script.trim_end())
    }
}

fn show(answer: &(impl Display + Serialize), json: bool) -> Result<()> {
    if !json {
        return print(&answer.to_string());
    }
    print(&serde_json::to_string(answer).context("cannot put the answer into JSON")?)
}
