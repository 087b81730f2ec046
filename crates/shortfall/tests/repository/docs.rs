//! The `console` blocks of the manual, run and compared with what they show.
//!
//! A line that begins with `$ ` is a command, which a trailing `\` continues. The lines after it are
//! its standard output and then its standard error. A line `...` stands for any lines, and `...`
//! within a line for any text. `$ cat FILE` shows a file, or creates it where there is none.
//! Each page runs from top to bottom in a folder of its own, which starts with a copy of configs/.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::Scratch;

/// The commands of `page`, each with the lines shown after it.
fn transcript(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut steps: Vec<(String, Vec<&str>)> = Vec::new();
    let mut inside = false;
    for line in page.lines() {
        match (line.strip_prefix("$ "), steps.last_mut()) {
            _ if line.starts_with("```") => inside = line == "```console",
            _ if !inside => {}
            (Some(command), _) => steps.push((command.into(), Vec::new())),
            (None, Some((command, _))) if command.ends_with('\\') => {
                command.pop();
                command.push_str(line);
            }
            (None, Some((_, shown))) => shown.push(line),
            (None, None) => panic!("a console block must begin with a command: {line}"),
        }
    }
    steps
}

fn line_fits(pattern: &str, line: &str) -> bool {
    let Some((head, tail)) = pattern.split_once("...") else { return pattern == line };
    line.strip_prefix(head).is_some_and(|rest| {
        (0..=rest.len()).filter_map(|at| rest.get(at..)).any(|rest| line_fits(tail, rest))
    })
}

fn fits(shown: &[&str], lines: &[&str]) -> bool {
    match (shown, lines) {
        (["...", rest @ ..], _) => (0..=lines.len()).any(|skipped| fits(rest, &lines[skipped..])),
        ([first, rest @ ..], [line, lines @ ..]) => line_fits(first, line) && fits(rest, lines),
        _ => shown.is_empty() && lines.is_empty(),
    }
}

/// Whether `printed` is what the page shows, whichever way the system writes paths.
fn agrees(shown: &str, printed: &str) -> bool {
    let [shown, printed] = [shown, printed].map(|text| text.trim_end().replace('\\', "/"));
    fits(&shown.lines().collect::<Vec<_>>(), &printed.lines().collect::<Vec<_>>())
}

/// Every file under `folder`.
fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// What `command` prints: an `Err` if it fails and no error is `shown`.
fn perform(scratch: &Scratch, command: &str, shown: &str) -> Result<String, String> {
    match command.split_once(' ') {
        Some(("shortfall", arguments)) => {
            let outcome = scratch.run(arguments);
            let unexpected = outcome.status != Some(0) && !shown.contains("error");
            let printed = outcome.stdout + &outcome.stderr;
            if unexpected { Err(printed) } else { Ok(printed) }
        }
        Some(("cat", name)) => {
            if !scratch.path(name).exists() {
                scratch.write(name, shown);
            }
            Ok(scratch.read(name))
        }
        _ => Err("a console block may hold only shortfall and cat".into()),
    }
}

/// The commands of `page` that print something else than it shows.
fn faults(page: &Path, root: &Path) -> Vec<String> {
    let scratch = Scratch::new();
    for config in files_under(&root.join("configs")) {
        let copy = scratch.path(config.strip_prefix(root).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).and_then(|()| fs::copy(&config, &copy)).unwrap();
    }
    let text = fs::read_to_string(page).unwrap();
    let fault = |(command, shown): (String, Vec<&str>)| {
        let shown = shown.join("\n") + "\n";
        match perform(&scratch, &command, &shown) {
            Ok(printed) if agrees(&shown, &printed) => None,
            Ok(printed) | Err(printed) => {
                Some(format!("{}: $ {command}\n{printed}", page.display()))
            }
        }
    };
    transcript(&text).into_iter().filter_map(fault).collect()
}

#[test]
fn the_manual_shows_what_the_commands_print() {
    let (root, mut pages) = (crate::root(), files_under(&crate::root().join("docs")));
    pages.retain(|page| page.extension().is_some_and(|ending| ending == "md"));
    pages.extend(["README.md", "crates/shortfall/README.md"].map(|page| root.join(page)));
    let faults: Vec<_> = pages.iter().flat_map(|page| faults(page, root)).collect();
    assert!(faults.is_empty(), "these commands now print:\n\n{}", faults.join("\n"));
}

#[test]
fn only_dots_stand_for_other_text() {
    assert!(fits(&["a", "...", "d ... s"], &["a", "b", "c", "d 0.1 s"]));
    assert!(!fits(&["a", "..."], &["b"]));
    assert!(!fits(&["a"], &["a", "b"]));
    assert!(!fits(&["risk ...%"], &["risk 5"]));
}
