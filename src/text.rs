//! Turns the bytes of an input file into text, for every reader.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    sync::OnceLock,
};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// The first bytes of binary files that are often given in place of a text file.
const SIGNATURES: [(&[u8], &str); 3] = [
    (b"PK\x03\x04", "a spreadsheet or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet or a document"),
    (b"\x1f\x8b", "compressed with gzip"),
];

/// The text of a file, with every line ending as `\n`.
#[derive(Debug)]
pub(crate) struct Text {
    pub text: String,
    /// Whether nothing said how it was encoded, so that what is not ASCII may be misread.
    pub guessed: bool,
}

impl Text {
    /// A warning that shows how the guess came out on the first line where it `matters`.
    pub fn doubt(&self, matters: impl Fn(&str) -> bool) -> Option<String> {
        let mut lines = self.text.lines().zip(1..).take_while(|_| self.guessed);
        let (line, number) = lines.find(|(line, _)| !line.is_ascii() && matters(line))?;
        Some(format!(
            "the encoding is not UTF-8, and was taken for Windows-1252, in which line {number} \
             reads `{}`; if that is wrong, save the file as UTF-8",
            excerpt(line)
        ))
    }
}

/// Reads a text file of at most `most_megabytes`.
pub(crate) fn read(path: &Path, most_megabytes: u64) -> Result<Text> {
    let bytes = File::open(path).and_then(|file| take(file, most_megabytes));
    checked(path, bytes.map_err(|source| Error::file(path, source))?, most_megabytes)
}

/// As [`read`], for standard input, which messages call by `name`. Every call gives the same text.
pub(crate) fn read_standard_input(name: &Path, most_megabytes: u64) -> Result<Text> {
    static BYTES: OnceLock<io::Result<Vec<u8>>> = OnceLock::new();
    match BYTES.get_or_init(|| take(io::stdin(), most_megabytes)) {
        Ok(bytes) => checked(name, bytes.clone(), most_megabytes),
        Err(error) => Err(Error::file(name, io::Error::new(error.kind(), error.to_string()))),
    }
}

/// Stops one byte past the limit, which shows that there is too much.
fn take(input: impl Read, most_megabytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take((most_megabytes << 20) + 1).read_to_end(&mut bytes).map(|_| bytes)
}

fn checked(path: &Path, bytes: Vec<u8>, most_megabytes: u64) -> Result<Text> {
    let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
    if bytes.len() as u64 > most_megabytes << 20 {
        return Err(fault(format!("the file is larger than the limit of {most_megabytes} MB")));
    }
    decode(bytes).map_err(fault)
}

/// As much of a stretch of input as a message has room for.
pub(crate) fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    if characters.next().is_some() { start + "..." } else { start }
}

/// Text as a TOML string.
pub(crate) fn quoted(text: &str) -> String {
    // JSON's escapes are valid in TOML, where the character DEL must be escaped too.
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

pub(crate) fn decode(bytes: Vec<u8>) -> Result<Text, String> {
    if let Some((_, kind)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(format!("the file is {kind}, not text; save it as plain text or CSV"));
    }
    let (mut text, guessed) = match marked_encoding(&bytes)? {
        Some(encoding) => (strictly(encoding, &bytes)?, false),
        None => match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => (from_windows_1252(error.as_bytes()), true),
        },
    };
    // DOS ends a file with Ctrl-Z, and tools that add a byte-order mark do not look for one first.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\0') {
        return Err("the file is not text in a known encoding; save it as UTF-8".to_owned());
    }
    Ok(Text { text: with_line_feeds(text), guessed })
}

/// Decodes in pieces, since the library would allocate three times the length of the whole.
fn from_windows_1252(bytes: &[u8]) -> String {
    let pieces =
        bytes.chunks(1 << 16).map(|piece| WINDOWS_1252.decode_without_bom_handling(piece).0);
    let mut text = String::with_capacity(pieces.clone().map(|piece| piece.len()).sum());
    text.extend(pieces);
    text
}

/// Works in place, since a copy of a large file might not fit in memory.
fn with_line_feeds(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let (mut bytes, mut previous) = (text.into_bytes(), 0);
    bytes.retain_mut(|byte| {
        let is_second_half = (std::mem::replace(&mut previous, *byte), *byte) == (b'\r', b'\n');
        if *byte == b'\r' {
            *byte = b'\n';
        }
        !is_second_half
    });
    String::from_utf8(bytes).expect("only ASCII was changed")
}

/// The encoding that a byte-order mark, the pattern of zero bytes or an XML declaration shows.
fn marked_encoding(bytes: &[u8]) -> Result<Option<&'static Encoding>, String> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Ok(Some(encoding));
    }
    // In UTF-16, every other byte of ASCII is zero.
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |from| start.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) > start.len() / 8 {
        return Ok(Some(if even > odd { UTF_16BE } else { UTF_16LE }));
    }
    let start = String::from_utf8_lossy(start);
    let Some(label) = declared_label(&start) else { return Ok(None) };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| format!("unknown encoding `{}`; save the file as UTF-8", excerpt(label)))?;
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Ok(Some(encoding.output_encoding()))
}

fn declared_label(start: &str) -> Option<&str> {
    let (declaration, _) = start.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    if malformed {
        let line = 1 + text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count();
        return Err(format!(
            "line {line} is not valid {}; save the file as UTF-8",
            encoding.name()
        ));
    }
    Ok(text.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_xml_declaration_settles_the_code_page() {
        let read = decode(b"<?xml version='1.0' encoding='windows-1251'?><a b='\xe4'/>".to_vec());
        assert!(read.as_ref().is_ok_and(|read| read.text.contains('д') && !read.guessed));
        let unknown = decode(b"<?xml version='1.0' encoding='runes'?>".to_vec());
        assert!(unknown.unwrap_err().contains("`runes`"));
    }

    #[test]
    fn every_line_ending_is_one_line_feed() {
        assert_eq!(decode(b"a\r\nb\rc\n\r\nd\r\x1a".to_vec()).unwrap().text, "a\nb\nc\n\nd\n");
    }

    #[test]
    fn a_long_text_in_a_code_page_is_read_whole() {
        let read = decode(b"caf\xe9 \x80\r\n".repeat(20_000)).unwrap();
        assert!(read.guessed && read.text == "café €\n".repeat(20_000));
    }

    #[test]
    fn what_is_not_text_is_named() {
        for (bytes, cause) in [
            (&b"PK\x03\x04abc"[..], "spreadsheet"),
            (b"\xff\xfe\0\0a\0\0\0b\0\0\0", "known encoding"),
            (b"\xef\xbb\xbfa\n\xe9", "line 2 is not valid UTF-8"),
        ] {
            assert!(decode(bytes.to_vec()).unwrap_err().contains(cause), "{cause}");
        }
    }
}
