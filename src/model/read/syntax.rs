//! Advice for the TOML mistakes that come from editors, web pages and habit.

/// What to do about a syntax error at this byte of the text, if the cause is a common one.
pub(super) fn advice(text: &str, at: usize) -> Option<&'static str> {
    let start = text.get(..at)?.rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next()?;
    // What is in a string or a comment is never the cause.
    let bare: String = line.split(['"', '\'']).step_by(2).collect();
    let bare = bare.split('#').next()?;
    let (key, value) = bare.split_once('=').unwrap_or((bare, ""));
    let value = value.trim();
    let after_digits = value.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_numeric = after_digits.len() < value.len();
    let is_digits = |text: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_digit());
    Some(if key.trim_start().starts_with("```") {
        "delete this line, which belongs to the page that the model was copied from"
    } else if bare.contains(['“', '”', '„', '‘', '’']) {
        "use straight quotes in place of the curly ones"
    } else if bare.contains(['\u{a0}', '\u{202f}', '\u{200b}']) {
        "the line holds a no-break or invisible space; retype its spaces"
    } else if !key.is_ascii() {
        "put quotes round a name with accents"
    } else if is_numeric && after_digits.strip_prefix(',').is_some_and(is_digits) {
        "write a number with a decimal point, and no comma"
    } else if is_numeric
        && after_digits.trim_start().chars().all(char::is_alphabetic)
        && !after_digits.is_empty()
    {
        "put quotes round a time with a unit, as in \"10 ms\""
    } else {
        return None;
    })
}
