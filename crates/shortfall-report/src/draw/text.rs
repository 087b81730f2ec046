//! Escaping text, and fitting it without a font at hand.

/// The size of all text but titles.
pub(crate) const FONT_SIZE: f64 = 13.0;
/// The distance between two lines.
pub(crate) const LINE: f64 = 19.0;

/// `text` as XML content or a quoted attribute. What XML forbids becomes a replacement character.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\n' | '\t' => escaped.push(letter),
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// A generous estimate of a letter's width in a sans-serif font.
fn letter_width(letter: char) -> f64 {
    FONT_SIZE
        * match letter {
            ' ' | '.' | ',' | ':' | ';' | '\'' | 'i' | 'j' | 'l' | 'f' | 't' | 'I' => 0.3,
            'r' | '(' | ')' | '-' => 0.36,
            'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.92,
            'A'..='Z' | '&' => 0.72,
            '\u{2000}'.. => 1.05,
            _ => 0.58,
        }
}

pub(crate) fn width(text: &str) -> f64 {
    text.chars().map(letter_width).sum()
}

/// `text`, with its middle left out if it is wider than `room`: long names often differ at the end.
pub(crate) fn shorten(text: &str, room: f64) -> String {
    if width(text) <= room {
        return text.into();
    }
    let half = (room - letter_width('…')) / 2.0;
    let fitting = |letters: &mut dyn Iterator<Item = char>| -> Vec<char> {
        let mut used = 0.0;
        letters
            .take_while(|&letter| {
                used += letter_width(letter);
                used <= half
            })
            .collect()
    };
    let (head, tail) = (fitting(&mut text.chars()), fitting(&mut text.chars().rev()));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// `text` broken at spaces into lines no wider than `room`.
pub(crate) fn wrap(text: &str, room: f64) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(line) + letter_width(' ') + width(word) <= room => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(shorten(word, room)),
        }
    }
    lines
}
