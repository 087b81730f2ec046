//! Messages in the words of whoever asked: a library names its setting, the command line its flag, and a
//! config its key.

/// Each phrase in which a library names a setting, and the same for the command line. A phrase has a word
/// beside the setting, since a fault in a PRISM program puts any name of the user's between backticks.
const PHRASES: [(&str, &str); 17] = [
    ("with `normalize`", "with --normalize"),
    ("raise `max_states`", "raise --max-states"),
    ("raise `Control::with_max_memory`", "raise --max-memory"),
    ("raise `Control::with_time_limit`", "raise --time-limit"),
    ("with `reward`", "with --reward NAME"),
    ("leave out `reward`", "leave out --reward"),
    ("with `outcome`", "with --outcome N"),
    ("leave out `outcome`", "leave out --outcome"),
    ("in `constants`,", "--const"),
    ("add to `constants`", "add --const"),
    ("leave out `constants`", "leave out --const"),
    ("add `costs`", "add --costs"),
    ("leave out `costs`", "leave out --costs"),
    ("with `read_demand_of`", "with --product NAME"),
    ("give the further budget", "add --within"),
    ("give the `Horizon` an end", "add --steps, --beta or --until"),
    ("fix the number of steps", "add --steps"),
];

/// A library's `message`, with the flag for each setting that it names.
pub(crate) fn with_flags(message: &str) -> String {
    let reword =
        |own: &str| PHRASES.iter().fold(own.to_owned(), |own, (old, new)| own.replace(old, new));
    reworded(message, reword)
}

/// `message` with `max_risk` for `--max-risk`, and the keys that it names.
pub(crate) fn with_keys(message: &str) -> (String, Vec<String>) {
    let (is_part, mut keys) =
        (|letter: char| letter.is_ascii_lowercase() || letter == '-', Vec::new());
    let mut reword = |word: &str| {
        let Some(flag) = word.strip_prefix("--").filter(|flag| flag.starts_with(is_part)) else {
            return word.to_owned();
        };
        let (flag, rest) =
            flag.split_at(flag.find(|letter| !is_part(letter)).unwrap_or(flag.len()));
        let key = flag.replace('-', "_");
        keys.push(key.clone());
        format!("`{key}`{rest}")
    };
    (reworded(message, |own| own.split_inclusive(' ').map(&mut reword).collect()), keys)
}

/// `message` with its own words passed through `reword`. What it quotes, and the lines of a file that it
/// shows below, are the user's and stay as they are.
fn reworded(message: &str, mut reword: impl FnMut(&str) -> String) -> String {
    let (mut rest, shown) = message.split_at(message.find('\n').unwrap_or(message.len()));
    let mut result = String::new();
    while !rest.is_empty() {
        let (own, quoted) = rest.split_at(rest.find('"').unwrap_or(rest.len()));
        let mut is_escaped = true;
        let closing = quoted.find(|letter| {
            let closes = letter == '"' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            closes
        });
        // A quote that is never closed is a letter like any other.
        let end = closing.map_or(quoted.len().min(1), |at| at + 1);
        result.extend([&*reword(own), &quoted[..end]]);
        rest = &quoted[end..];
    }
    result + shown
}

#[cfg(test)]
mod tests {
    use super::{with_flags, with_keys};

    #[test]
    fn the_words_of_the_user_stay() {
        let (name, line) = (r#"state "a\" with `reward` --b\\""#, "\n  | with `reward` --c");
        let flagged = with_flags(&format!("{name}: 5\" long; choose one with `reward`{line}"));
        assert_eq!(flagged, format!("{name}: 5\" long; choose one with --reward NAME{line}"));
        let keyed = format!("{name}: 5\" long; choose one with `reward` NAME{line}");
        assert_eq!(with_keys(&flagged), (keyed, vec!["reward".into()]));
    }
}
