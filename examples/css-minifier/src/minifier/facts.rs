//! The externs of the passes: work on strings, and facts about CSS. Each list names only what is
//! known to be safe, so an unknown property or unit stays as it is.

use cssparser::color::{all_named_colors, parse_hash_color, parse_named_color};

use crate::passes::Host;

const LENGTHS: [&str; 12] = ["ch", "cm", "em", "ex", "in", "mm", "pc", "pt", "px", "rem", "vh", "vw"];

pub struct Facts;

impl Host for Facts {
    fn trim_number(&self, number: &str, keeps_point: i64) -> String {
        let (sign, whole, fraction) = parts(number);
        match (whole.trim_start_matches('0'), fraction.trim_end_matches('0')) {
            (whole, "") if keeps_point == 1 && !fraction.is_empty() => format!("{sign}{whole}.0"),
            ("", "") => format!("{sign}0"),
            (whole, "") => format!("{sign}{whole}"),
            (whole, fraction) => format!("{sign}{whole}.{fraction}"),
        }
    }

    fn in_seconds(&self, milliseconds: &str) -> String {
        let (sign, whole, fraction) = parts(milliseconds);
        let (seconds, rest) = whole.split_at(whole.len().saturating_sub(3));
        self.trim_number(&format!("{sign}{seconds}.{rest:0>3}{fraction}"), 0)
    }

    fn is_length(&self, unit: &str) -> i64 {
        LENGTHS.contains(&unit).into()
    }

    fn takes_bare_zero(&self, property: &str) -> i64 {
        let family = property.split('-').next().unwrap_or_default();
        let takes = matches!(family, "margin" | "padding" | "inset" | "border" | "outline" | "min" | "max")
            && !property.starts_with("border-image")
            && property != "max-lines";
        let single =
            ["top", "right", "bottom", "left", "width", "height", "gap", "box-shadow", "text-shadow"];
        (takes || single.contains(&property)).into()
    }

    fn takes_colour(&self, property: &str, function: &str) -> i64 {
        let family = property.split('-').next().unwrap_or_default();
        let takes = matches!(family, "background" | "border" | "outline")
            || matches!(property, "color" | "fill" | "stroke" | "box-shadow" | "text-shadow")
            || property.ends_with("-color");
        (takes && (function.is_empty() || function.ends_with("-gradient"))).into()
    }

    fn hex_colour(&self, colour: i64) -> String {
        format!("#{colour:06x}")
    }

    fn shortest_colour(&self, text: &str) -> String {
        let colour = match text.strip_prefix('#') {
            // With an alpha it is another syntax, which a stylesheet may use to tell browsers apart.
            Some(digits) if digits.len() % 3 == 0 => {
                parse_hash_color(digits.as_bytes()).map(|(r, g, b, _)| (r, g, b))
            }
            _ => parse_named_color(text),
        };
        let Ok(colour @ (r, g, b)) = colour else { return text.to_owned() };
        let hex = match [r, g, b].iter().all(|channel| channel % 17 == 0) {
            true => format!("#{:x}{:x}{:x}", r / 17, g / 17, b / 17),
            false => format!("#{r:02x}{g:02x}{b:02x}"),
        };
        let names = all_named_colors().filter(|&(name, named)| named == colour && name.len() < hex.len());
        names.map(|(name, _)| name).min().map_or(hex.clone(), str::to_owned)
    }

    /// Only for properties that take a single value, and whose initial value is the shorter.
    fn initial_value(&self, property: &str) -> String {
        let value = match property {
            "margin-top" | "margin-right" | "margin-bottom" | "margin-left" | "order" | "flex-grow" => "0",
            "padding-top" | "padding-right" | "padding-bottom" | "padding-left" => "0",
            "opacity" | "flex-shrink" => "1",
            "font-weight" => "400",
            "top" | "right" | "bottom" | "left" | "width" | "height" | "z-index" => "auto",
            "float" | "clear" | "max-width" | "max-height" | "box-shadow" | "transform" => "none",
            "position" => "static",
            _ => "",
        };
        value.to_owned()
    }
}

/// The sign of a number, and its digits before and after the point.
fn parts(number: &str) -> (&str, &str, &str) {
    let (sign, digits) = number.split_at(number.starts_with(['+', '-']).into());
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    (sign, whole, fraction)
}
