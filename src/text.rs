//! Turns the bytes of an input file into text, for every reader.

use std::{fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8};

use crate::error::{Error, Result};

/// Reads a text file of at most `most_megabytes`: UTF-8, or what its byte-order mark says.
pub(crate) fn read(path: &Path, most_megabytes: u64) -> Result<String> {
    let limit = most_megabytes << 20;
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|source| Error::file(path, source))?;
    let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
    if bytes.len() as u64 > limit {
        return Err(fault(format!("the file is larger than the limit of {most_megabytes} MB")));
    }
    decode(&bytes).map_err(fault)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        let line = 1 + text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count();
        return Err(format!(
            "line {line} is not valid {}; save the file as UTF-8",
            encoding.name()
        ));
    }
    Ok(text.into_owned())
}
