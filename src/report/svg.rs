//! What charts and diagrams have in common: colours, text and the enclosing element.

use maud::{PreEscaped, html};
use textwrap::core::display_width;

/// In a light theme, then in a dark one.
#[derive(Clone, Copy)]
pub(super) struct Colour(pub u32, u32);

pub(super) const PAPER: Colour = Colour(0xFFFFFF, 0x0D1117);
pub(super) const TEXT: Colour = Colour(0x1F2328, 0xE6EDF3);
pub(super) const GREY: Colour = Colour(0x6E7781, 0x9198A1);
pub(super) const GRID: Colour = Colour(0xE4E7EB, 0x2A313C);
/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub(super) const HUES: [Colour; 6] = [
    Colour(0x0072B2, 0x3D9BE0),
    Colour(0xD55E00, 0xF0782A),
    Colour(0x009E73, 0x1FBF92),
    Colour(0xCC79A7, 0xDD8FBA),
    Colour(0xE69F00, 0xF0E442),
    Colour(0x56B4E9, 0xA5DBFA),
];

/// In pixels.
pub(super) const FONT_SIZE: f64 = 13.0;
pub(super) const FONT: &str = "Helvetica, Arial, sans-serif";

impl std::fmt::Display for Colour {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "#{:06X}", self.0)
    }
}

/// A generous guess, in pixels: the font is the reader's.
pub(super) fn width(text: &str) -> f64 {
    let capitals = text.chars().filter(|&c| c.is_uppercase() || "mw%".contains(c)).count();
    (0.55 * display_width(text) as f64 + 0.25 * capitals as f64) * FONT_SIZE
}

/// Without the characters that XML forbids, and without its middle if it is longer than `most`:
/// names often differ only at the end.
pub(super) fn shortened(text: &str, most: usize) -> String {
    let forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let mut letters: Vec<char> = text.chars().map(|c| if forbidden(c) { ' ' } else { c }).collect();
    if letters.len() > most {
        letters.splice(most - most / 3 - 1..letters.len() - most / 3, ['…']);
    }
    letters.into_iter().collect()
}

/// `body` has `units` to a pixel. The picture brings its own background, so that it can be read
/// on a page of either theme, whichever the reader's system prefers.
pub(super) fn document(title: &str, (width, height): (f64, f64), units: f64, body: &str) -> String {
    let dark = [PAPER, TEXT, GREY, GRID].into_iter().chain(HUES).flat_map(|colour| {
        ["fill", "stroke"].map(|part| format!("[{part}='{colour}']{{{part}:#{:06X}}}", colour.1))
    });
    let (width, height) = (width.ceil(), height.ceil());
    let document = html! {
        svg xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
            viewBox={ "0 0 " (width * units) " " (height * units) } stroke-linejoin="round" {
            title { (shortened(title, 200)) }
            style { "@media(prefers-color-scheme:dark){" (dark.collect::<String>()) "}" }
            rect width="100%" height="100%" rx=(6.0 * units) fill=(PAPER) {}
            (PreEscaped(body))
        }
    };
    document.into_string() + "\n"
}
