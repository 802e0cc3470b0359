//! The graph as a picture.
//!
//! It brings its own background, so that it reads on a page of any colour, and turns dark where the
//! viewer prefers that.

use std::fmt::{self, Display, Formatter};

use super::Graph;
use super::layout::{self, Arrow, Frame, Point, Rectangle, Stroke};

const STYLE: &str = r#"<style>
  text { font: 13px ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; fill: #1f2328 }
  .page { fill: #ffffff; stroke: #d1d9e0 }
  .group { fill: #f1f6fe; stroke: #9cbcee }
  .inner { fill: #dce9fc; stroke: #9cbcee }
  .title { fill: #0a4fa8; font-weight: bold }
  .extent { fill: #59636e }
  .traversal { fill: #ffffff; stroke: #59636e }
  .name { text-anchor: middle }
  .arrow { fill: none; stroke: #b04a00; stroke-width: 1.5; marker-end: url(#head) }
  .cause, #head { fill: #b04a00 }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc }
    .page { fill: #0d1117; stroke: #3d444d }
    .group { fill: #111d2e; stroke: #2f5690 }
    .inner { fill: #172c4a; stroke: #2f5690 }
    .title { fill: #85b9ff }
    .extent { fill: #9198a1 }
    .traversal { fill: #0d1117; stroke: #9198a1 }
    .arrow { stroke: #ffa657 }
    .cause, #head { fill: #ffa657 }
  }
</style>
<marker id="head" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" orient="auto">
  <path d="M 0 0 L 10 5 L 0 10 z"/>
</marker>"#;

/// From the baseline of one line of text to that of the next, and from the middle of a line to its own.
const LINE: i32 = 19;
const BASELINE: i32 = 4;

impl Graph {
    pub fn svg(&self) -> impl Display {
        fmt::from_fn(|out| {
            let layout = layout::of(self);
            let (width, height) = layout.size;
            let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
            writeln!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} role="img">"#)?;
            writeln!(out, "<title>Traversals, their dependences, and the groups that fusion chose</title>")?;
            writeln!(out, "{STYLE}")?;
            rectangle(out, "page", Rectangle { x: 1, y: 1, width: width - 2, height: height - 2 })?;
            layout.frames.iter().try_for_each(|group| frame(out, group))?;
            for (traversal, &outline) in self.traversals.iter().zip(&layout.boxes) {
                let middle = (outline.x + outline.width / 2, outline.y + outline.height / 2 + BASELINE);
                rectangle(out, "traversal", outline)?;
                text(out, "name", middle, &traversal.label)?;
            }
            layout.arrows.iter().try_for_each(|dependence| arrow(out, dependence))?;
            writeln!(out, "</svg>")
        })
    }
}

fn frame(out: &mut Formatter, frame: &Frame) -> fmt::Result {
    let (x, y) = frame.title;
    rectangle(out, if frame.is_inner { "inner" } else { "group" }, frame.outline)?;
    text(out, "title", (x, y), &frame.group.name)?;
    frame.group.extent.iter().try_for_each(|extent| text(out, "extent", (x, y + LINE), extent))
}

fn arrow(out: &mut Formatter, arrow: &Arrow) -> fmt::Result {
    write!(out, r#"<path class="arrow" d="M {} {}"#, arrow.start.0, arrow.start.1)?;
    for stroke in &arrow.strokes {
        match stroke {
            Stroke::Line((x, y)) => write!(out, " L {x} {y}")?,
            Stroke::Curve([(x1, y1), (x2, y2), (x, y)]) => write!(out, " C {x1} {y1} {x2} {y2} {x} {y}")?,
        }
    }
    writeln!(out, r#""/>"#)?;
    text(out, "cause", arrow.label_start, &arrow.label)
}

fn rectangle(out: &mut Formatter, class: &str, Rectangle { x, y, width, height }: Rectangle) -> fmt::Result {
    writeln!(out, r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}" rx="8"/>"#)
}

fn text(out: &mut Formatter, class: &str, (x, y): Point, text: &str) -> fmt::Result {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    writeln!(out, r#"<text class="{class}" x="{x}" y="{y}">{text}</text>"#)
}
