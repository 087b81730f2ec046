//! Any name as one word: spaces, control characters, quotes, brackets and `%` become `%XX`.

use std::borrow::Cow;
use std::fmt::Write;

fn is_plain(c: char) -> bool {
    !(c.is_whitespace() || c.is_control() || "%\"[]".contains(c))
}

pub(super) fn encode(name: &str) -> Cow<'_, str> {
    if name.chars().all(is_plain) {
        return name.into();
    }
    let mut word = String::new();
    for c in name.chars() {
        if is_plain(c) {
            word.push(c);
        } else {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                write!(word, "%{byte:02X}").expect("writing to memory cannot fail");
            }
        }
    }
    word.into()
}

pub(super) fn decode(word: &str) -> String {
    let mut parts = word.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| word.into())
}
