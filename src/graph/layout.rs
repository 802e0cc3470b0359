//! Places the graph on a plane: a column for each group, from left to right in the fused order.
//!
//! An arrow to the next box of a column goes straight down. Any other leaves its box on the right,
//! under its label, and bends only in the gap beyond all labels, so that no arrow crosses a box or
//! a text. One that skips a column passes beneath the picture. Lengths are in pixels.

use std::ops::Range;

use itertools::Itertools;
use unicode_width::UnicodeWidthStr;

use super::{Dependence, Graph, Group, Item};

/// The width of a character: the picture has one monospaced font.
const CHARACTER: i32 = 8;
const MARGIN: i32 = 20;
/// Between a frame and what it holds, and between a box and its text.
const PADDING: i32 = 14;
const TITLE: i32 = 22;
const BOX_HEIGHT: i32 = 36;
const ROW_GAP: i32 = 40;
/// Between two arrows on one side of a box.
const PORT_GAP: i32 = 20;
/// The part of the gap between two columns in which arrows bend.
const BEND: i32 = 44;
/// Between two arrows beneath the picture.
const LANE: i32 = 10;

pub(super) type Point = (i32, i32);

#[derive(Clone, Copy, Default)]
pub(super) struct Rectangle {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

pub(super) struct Layout<'g> {
    pub size: Point,
    /// The outer before the inner.
    pub frames: Vec<Frame<'g>>,
    /// By traversal.
    pub boxes: Vec<Rectangle>,
    pub arrows: Vec<Arrow>,
}

pub(super) struct Frame<'g> {
    pub group: &'g Group,
    pub is_inner: bool,
    pub outline: Rectangle,
    /// Where its name starts. Its extent is on the line below.
    pub title: Point,
}

pub(super) struct Arrow {
    pub start: Point,
    pub strokes: Vec<Stroke>,
    pub label: String,
    pub label_start: Point,
}

pub(super) enum Stroke {
    Line(Point),
    /// Two control points and the end.
    Curve([Point; 3]),
}

#[derive(Default)]
struct Column {
    traversals: Vec<usize>,
    /// Where its boxes start and end, where the labels of its arrows end, and where the gap ends.
    left: i32,
    right: i32,
    bend: Range<i32>,
}

/// A group with the columns that it covers, and how many frames lie around it.
struct Extent<'g> {
    group: &'g Group,
    columns: Range<usize>,
    depth: i32,
}

struct Grid<'g> {
    graph: &'g Graph,
    columns: Vec<Column>,
    extents: Vec<Extent<'g>>,
    /// By traversal: its column and row.
    cells: Vec<(usize, usize)>,
    /// By traversal: the dependences that meet its left side and its right side, from the top.
    ports: Vec<[Vec<usize>; 2]>,
    boxes: Vec<Rectangle>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    Down,
    /// Out to the right, and back to a lower box of the same column.
    Around,
    Across,
    Beneath,
}

pub(super) fn of(graph: &Graph) -> Layout<'_> {
    let count = graph.traversals.len();
    let mut grid = Grid {
        graph,
        columns: Vec::new(),
        extents: Vec::new(),
        cells: vec![(0, 0); count],
        ports: vec![Default::default(); count],
        boxes: vec![Rectangle::default(); count],
    };
    grid.fill(&graph.items, 0);
    grid.assign_ports();
    grid.place_columns();
    grid.place_rows();

    let frames = grid.extents.iter().map(|extent| grid.frame(extent)).collect_vec();
    let outlines = || frames.iter().map(|frame| &frame.outline).chain(&grid.boxes);
    let mut bottom = outlines().map(Rectangle::bottom).max().unwrap_or(MARGIN);
    let arrows = (0..graph.dependences.len()).map(|index| grid.arrow(index, &mut bottom)).collect_vec();
    let right = outlines().map(Rectangle::right).chain(arrows.iter().map(Arrow::right)).max();
    Layout { size: (right.unwrap_or(MARGIN) + MARGIN, bottom + MARGIN), frames, boxes: grid.boxes, arrows }
}

impl<'g> Grid<'g> {
    /// Gives each group columns of its own, and each run of lone traversals one to share.
    fn fill(&mut self, items: &'g [Item], depth: i32) {
        let mut is_open = false;
        for item in items {
            match item {
                Item::Traversal(index) => {
                    self.columns.extend((!is_open).then(Column::default));
                    let column = self.columns.len() - 1;
                    self.cells[*index] = (column, self.columns[column].traversals.len());
                    self.columns[column].traversals.push(*index);
                }
                Item::Group(group) => {
                    let (first, index) = (self.columns.len(), self.extents.len());
                    self.extents.push(Extent { group, columns: first..first, depth });
                    self.fill(&group.items, depth + 1);
                    self.extents[index].columns.end = self.columns.len();
                }
            }
            is_open = matches!(item, Item::Traversal(_));
        }
    }

    fn route(&self, dependence: &Dependence) -> Route {
        let (from, to) = (self.cells[dependence.earlier], self.cells[dependence.later]);
        match to {
            _ if to == (from.0, from.1 + 1) => Route::Down,
            (column, _) if column == from.0 => Route::Around,
            (column, _) if column == from.0 + 1 => Route::Across,
            _ => Route::Beneath,
        }
    }

    /// Orders the arrows on each side of a box so that they do not cross right beside it.
    fn assign_ports(&mut self) {
        let mut ends = Vec::new();
        for (index, dependence) in self.graph.dependences.iter().enumerate() {
            let (route, earlier, later) = (self.route(dependence), dependence.earlier, dependence.later);
            let [from, to] = [earlier, later].map(|traversal| self.cells[traversal].1 as isize);
            match route {
                Route::Down => {}
                Route::Around => ends.extend([((3, -to), earlier, 1, index), ((0, -from), later, 1, index)]),
                Route::Across => ends.extend([((1, to), earlier, 1, index), ((1, from), later, 0, index)]),
                Route::Beneath => ends.extend([((2, 0), earlier, 1, index), ((2, 0), later, 0, index)]),
            }
        }
        for (_, traversal, side, index) in ends.into_iter().sorted() {
            self.ports[traversal][side].push(index);
        }
    }

    fn place_columns(&mut self) {
        let mut x = MARGIN;
        for index in 0..self.columns.len() {
            let frames = self.extents.iter().filter(|extent| extent.columns.contains(&index)).collect_vec();
            let opening = frames.iter().filter(|extent| extent.columns.start == index).count() as i32;
            let closing = frames.iter().filter(|extent| extent.columns.end == index + 1).count() as i32;
            let titles = frames.iter().map(|extent| title_width(extent.group) / extent.columns.len() as i32);
            let names =
                self.columns[index].traversals.iter().map(|&traversal| &self.graph.traversals[traversal]);
            let names = names.map(|traversal| text_width(&traversal.label) + 2 * PADDING);

            let leaving = self.graph.dependences.iter().filter(|arrow| self.cells[arrow.earlier].0 == index);
            let (down, aside): (Vec<_>, Vec<_>) = leaving.partition(|arrow| self.route(arrow) == Route::Down);
            let widest = |arrows: Vec<&Dependence>| arrows.iter().map(|arrow| text_width(&arrow.label)).max();
            // The label of an arrow that goes down starts in the middle of the column.
            let below = widest(down).map(|label| 2 * (label + CHARACTER));

            let left = x + opening * PADDING;
            let right = left + names.chain(titles).chain(below).max().unwrap_or(0);
            let labels_end = right + closing * PADDING + widest(aside).map_or(0, |label| label + PADDING);
            x = labels_end + BEND;
            let column = &mut self.columns[index];
            (column.left, column.right, column.bend) = (left, right, labels_end..x);
        }
    }

    fn place_rows(&mut self) {
        let headroom = self.extents.iter().map(|extent| self.headroom(extent)).max();
        let mut y = MARGIN + headroom.unwrap_or(0);
        for (_, row) in
            &(0..self.cells.len()).sorted_by_key(|&at| self.cells[at].1).chunk_by(|&at| self.cells[at].1)
        {
            let row = row.collect_vec();
            let ports = row.iter().flat_map(|&traversal| &self.ports[traversal]).map(Vec::len).max();
            let height = BOX_HEIGHT.max(PORT_GAP * ports.unwrap_or(0) as i32 + 8);
            for traversal in row {
                let Column { left, right, .. } = self.columns[self.cells[traversal].0];
                self.boxes[traversal] = Rectangle { x: left, y, width: right - left, height };
            }
            y += height + ROW_GAP;
        }
    }

    /// The frames that lie directly inside one.
    fn inside(&self, outer: &Extent) -> impl Iterator<Item = &Extent<'g>> {
        let (depth, columns) = (outer.depth + 1, outer.columns.clone());
        self.extents
            .iter()
            .filter(move |inner| inner.depth == depth && columns.contains(&inner.columns.start))
    }

    /// How far a frame reaches above the first row.
    fn headroom(&self, extent: &Extent) -> i32 {
        let title = TITLE * (1 + i32::from(extent.group.extent.is_some()));
        PADDING + title + self.inside(extent).map(|inner| self.headroom(inner)).max().unwrap_or(0)
    }

    fn frame(&self, extent: &Extent<'g>) -> Frame<'g> {
        let boxes = self.columns[extent.columns.clone()].iter().flat_map(|column| &column.traversals);
        let boxes = boxes.map(|&traversal| self.boxes[traversal]).collect_vec();
        let inner = self.inside(extent).map(|inner| self.frame(inner).outline);
        let content = boxes.iter().copied().chain(inner).reduce(Rectangle::join).unwrap_or_default();
        let (x, y) = (content.x - PADDING, boxes.first().map_or(0, |top| top.y) - self.headroom(extent));
        let outline =
            Rectangle { x, y, width: content.width + 2 * PADDING, height: content.bottom() + PADDING - y };
        Frame { group: extent.group, is_inner: extent.depth > 0, outline, title: (content.x, y + TITLE + 1) }
    }

    /// An arrow that passes beneath takes a lane below `bottom`, and moves that down.
    fn arrow(&self, index: usize, bottom: &mut i32) -> Arrow {
        let dependence = &self.graph.dependences[index];
        let (earlier, later, label) = (dependence.earlier, dependence.later, dependence.label.clone());
        let (from, to, route) = (self.boxes[earlier], self.boxes[later], self.route(dependence));
        let port = |traversal: usize, side: usize| {
            let (ports, outline) = (&self.ports[traversal][side], self.boxes[traversal]);
            let rank = ports.iter().position(|&other| other == index).unwrap_or(0) as i32;
            let y = outline.y + outline.height / 2 + PORT_GAP * (2 * rank + 1 - ports.len() as i32) / 2;
            (if side == 0 { outline.x } else { outline.right() }, y)
        };
        let (start, end) = (port(earlier, 1), port(later, usize::from(route == Route::Around)));
        let gap = self.columns[self.cells[earlier].0].bend.clone();
        let turn = match route {
            Route::Down => {
                let (x, y) = (from.x + from.width / 2, from.bottom());
                let label_start = (x + CHARACTER, y + ROW_GAP / 2 + 2);
                return Arrow { start: (x, y), strokes: vec![Stroke::Line((x, to.y))], label, label_start };
            }
            Route::Around => {
                let reach = gap.start + (BEND / 2 + (end.1 - start.1).abs() / 12).min(BEND);
                vec![u_turn(gap.start, reach, start.1, end.1)]
            }
            Route::Across => vec![swerve(&gap, start.1, end.1)],
            Route::Beneath => {
                *bottom += LANE;
                let before = self.cells[later].0.checked_sub(1);
                let last_gap = before.map_or(0..MARGIN, |column| self.columns[column].bend.clone());
                if last_gap.start > gap.start {
                    let lane = Stroke::Line((last_gap.start, *bottom));
                    vec![swerve(&gap, start.1, *bottom), lane, swerve(&last_gap, *bottom, end.1)]
                } else {
                    let down = u_turn(gap.start, gap.end, start.1, *bottom);
                    let up = u_turn(last_gap.end, last_gap.start, *bottom, end.1);
                    vec![down, Stroke::Line((last_gap.end, *bottom)), up]
                }
            }
        };
        let strokes = [Stroke::Line((gap.start, start.1))].into_iter().chain(turn).chain([Stroke::Line(end)]);
        let label_start = (self.labels_start(self.cells[earlier].0), start.1 - 5);
        Arrow { start, strokes: strokes.collect(), label, label_start }
    }

    /// Just outside the frames that end with the column.
    fn labels_start(&self, column: usize) -> i32 {
        let closing = self.extents.iter().filter(|extent| extent.columns.end == column + 1).count() as i32;
        self.columns[column].right + closing * PADDING + CHARACTER
    }
}

impl Rectangle {
    fn right(&self) -> i32 {
        self.x + self.width
    }

    fn bottom(&self) -> i32 {
        self.y + self.height
    }

    fn join(self, other: Rectangle) -> Rectangle {
        let (x, y) = (self.x.min(other.x), self.y.min(other.y));
        let (right, bottom) = (self.right().max(other.right()), self.bottom().max(other.bottom()));
        Rectangle { x, y, width: right - x, height: bottom - y }
    }
}

impl Arrow {
    fn right(&self) -> i32 {
        let reach = |stroke: &Stroke| match *stroke {
            Stroke::Line((x, _)) | Stroke::Curve([(x, _), ..]) => x,
        };
        self.strokes.iter().map(reach).fold(self.start.0, i32::max)
    }
}

/// Crosses a gap from one height to another, level at both ends.
fn swerve(gap: &Range<i32>, from: i32, to: i32) -> Stroke {
    let middle = gap.start.midpoint(gap.end);
    Stroke::Curve([(middle + BEND / 4, from), (middle - BEND / 4, to), (gap.end, to)])
}

/// Swings out from `x` towards `reach`, and comes back at another height.
fn u_turn(x: i32, reach: i32, from: i32, to: i32) -> Stroke {
    Stroke::Curve([(reach, from), (reach, to), (x, to)])
}

fn text_width(text: &str) -> i32 {
    CHARACTER * text.width() as i32
}

fn title_width(group: &Group) -> i32 {
    group.extent.iter().map(|extent| text_width(extent)).fold(text_width(&group.name), i32::max)
}
