//! Calls of a pass on children: in statements, in loops, and in chains of iterators.

use itertools::Itertools;

use super::pass::{Output, Parameter, Style, Writer};
use super::scope::{Place, Scope};
use super::text::mentions;
use super::tree::{Content, Holder, Member};

/// A member that holds nodes.
#[derive(Clone)]
pub(super) struct Children {
    pub place: Place,
    pub holder: Holder,
    pub kind: usize,
}

impl Children {
    pub fn among(places: &[Place]) -> Vec<Children> {
        let children = |place: &Place| match place.member.content {
            Content::Children(holder, kind) => Some(Children { place: place.clone(), holder, kind }),
            _ => None,
        };
        places.iter().filter_map(children).collect()
    }
}

/// A variable that refers to one node.
fn variable(name: &str) -> Place {
    Place::binding(name, Member { name: "", content: Content::Int })
}

impl Writer<'_> {
    fn reach(&mut self, kind: usize) -> String {
        if !self.reached.contains(&kind) {
            self.reached.push(kind);
        }
        self.pass.function(self.tree, kind)
    }

    fn call(&mut self, scope: &Scope, child: &Place, kind: usize) -> String {
        let (pass, name) = (self.pass, self.reach(kind));
        let mut plain = scope.borrowing(pass.writes);
        plain.hide(&child.variable);
        let numbers: Vec<_> =
            plain.places.iter().filter(|own| own.member.content == Content::Int).map(Place::itself).collect();
        let mut arguments = pass.parameters.iter().map(|parameter| match parameter {
            Parameter::Depth if self.dice.percent(60) => "depth + 1".to_owned(),
            Parameter::Depth => format!(
                "depth + {}",
                self.dice.try_pick(&[&numbers[..], &plain.ints].concat()).unwrap_or("2".to_owned())
            ),
            Parameter::Path => self.dice.pick(&["path.clone()", "format!(\"{path}/\")"]).to_owned(),
            _ => parameter.declaration().0.to_owned(),
        });
        match pass.style {
            Style::Method | Style::Trait => format!("{}.{name}({})", child.receiver, arguments.join(", ")),
            Style::Function | Style::Collector => {
                let receiver = if pass.style == Style::Collector { "self." } else { "" };
                format!(
                    "{receiver}{name}({})",
                    [child.borrowed(pass.writes)].into_iter().chain(arguments).join(", ")
                )
            }
        }
    }

    /// Statements that call the pass on one child, and use its result.
    fn visit(&mut self, scope: &Scope, child: &Place, kind: usize) -> String {
        let call = self.call(scope, child, kind);
        let may_return = scope.may_return && self.pass.is_irregular;
        let options: &[&str] = match self.pass.output {
            Output::Unit => return format!("{call};\n"),
            Output::Int if self.dice.percent(15) => {
                return format!("let below = {call};\n{}{}", self.steps(scope, 1), self.sink(scope, "below"));
            }
            Output::Int if scope.may_break && self.pass.is_irregular && self.dice.percent(30) => {
                &["if # > 9 {\nbreak;\n}\n$ += 1;"]
            }
            Output::Int => &[
                "$ += #;",
                "$ += #;",
                "$ = i64::max($, #);",
                "$ = mix($, #);",
                "$ = # - $;",
                "$ += 2 * # % 7;",
                "$ += twice!(#);",
                "$ += vec![#, 1][0];",
            ],
            Output::Float => &["$ += #;", "$ = $ * 0.5 + #;"],
            Output::Bool if may_return => {
                &["if # {\nreturn true;\n}", "if !# {\nreturn false;\n}", "$ = $ || #;"]
            }
            Output::Bool => &["$ |= #;", "$ ^= #;", "$ = # && $;"],
            Output::Option if may_return => {
                &["$ += #?;", "#?;", "if let Some(found) = # {\nreturn Some(found);\n}"]
            }
            Output::Result if may_return => &[
                "$ += #?;",
                "#?;",
                "match # {\nOk(below) => $ += below,\nErr(error) => return Err(error + \"!\"),\n}",
            ],
            Output::Option | Output::Result => &["$ += #.unwrap_or(1);"],
            Output::Pair => &[
                "let (first, second) = #;\n$ = ($.0 + first, mix($.1, second));",
                "$.0 += #.1;",
                "let pair = #;\n$.1 += pair.0 - pair.1;",
            ],
            Output::List => &["$.extend(#);", "$.append(&mut #);"],
            Output::Text => &["$.push_str(&#);", "$ = format!(\"({} {$})\", #);"],
        };
        let template = self.dice.pick(options);
        let total = if template.contains('$') { self.changed_total() } else { "" };
        template.replace('$', total).replace('#', &call) + "\n"
    }

    /// A name for a child, and the scope in which it has that name.
    fn enter(&mut self, scope: &Scope, kind: usize) -> (&'static str, Scope) {
        let name = self.dice.pick(&["child", "child", "kid", self.node]);
        let name = if name == "self" { "child" } else { name };
        let mut inner = scope.borrowing(self.pass.writes);
        inner.hide(name);
        let own = &self.tree.kinds[kind];
        if !own.is_enum && self.dice.percent(25) {
            inner.add(own.variants[0].members.iter().map(|&member| Place::field(name, member)));
        }
        (name, inner)
    }

    fn visit_among_steps(&mut self, scope: &Scope, name: &str, kind: usize) -> String {
        let most = usize::from(self.dice.percent(40));
        self.steps_before(scope, most, &mut |writer, scope| {
            writer.visit(scope, &variable(name), kind) + &writer.steps(scope, most)
        })
    }

    fn iterator(&mut self, children: &Children) -> String {
        let method = if children.holder == Holder::Map { "values" } else { "iter" };
        let backwards = if self.pass.is_irregular && self.dice.percent(10) { ".rev()" } else { "" };
        format!(
            "{}.{method}{}(){backwards}",
            children.place.receiver,
            if self.pass.writes { "_mut" } else { "" }
        )
    }

    /// Statements that visit all that a member holds.
    pub fn visit_all(&mut self, scope: &Scope, children: &Children) -> String {
        let Children { place, holder, kind } = children;
        if holder.is_single() {
            return self.visit(scope, place, *kind);
        }
        if scope.has_total && self.has_expressions() && self.dice.percent(40) {
            let operator = if self.pass.output == Output::Bool { "|=" } else { "+=" };
            return format!("{} {operator} {};\n", self.changed_total(), self.value_of(scope, children));
        }
        let (name, mut inner) = self.enter(scope, *kind);
        let borrowed = place.borrowed(self.pass.writes);
        if holder.is_optional() {
            let adapted =
                format!("{}.as_deref{}()", place.receiver, if self.pass.writes { "_mut" } else { "" });
            let option = self.dice.pick(&[&borrowed, &borrowed, &adapted]);
            return format!(
                "if let Some({name}) = {option} {{\n{}}}\n",
                self.visit_among_steps(&inner, name, *kind)
            );
        }
        let mut source = self.iterator(children);
        if self.dice.percent(12) {
            return format!(
                "{source}.for_each(|{name}| {{\n{}}});\n",
                self.visit_among_steps(&inner.in_closure(), name, *kind)
            );
        }
        inner.may_break = true;
        if *holder == Holder::Vec && !self.pass.edits && self.dice.percent(12) {
            let (list, mutable) = (&place.receiver, if self.pass.writes { "mut " } else { "" });
            let body = self.visit_among_steps(&inner, name, *kind);
            return format!("for at in 0..{list}.len() {{\nlet {name} = &{mutable}{list}[at];\n{body}}}\n");
        }
        let mut pattern = name.to_owned();
        match self.dice.between(0, 9) {
            0..=4 if !(self.pass.edits || matches!(holder, Holder::Slice | Holder::Map)) => source = borrowed,
            5 | 6 => inner.ints.push("position".to_owned()),
            7 if self.pass.is_irregular => {
                source += self.dice.pick(&[".skip(1)", ".take(2)", ".filter(|own| own.weight() > 0)"])
            }
            _ => {}
        }
        let mut body = self.visit_among_steps(&inner, name, *kind);
        if mentions(&body, "position") {
            (pattern, source) = (format!("(index, {name})"), source + ".enumerate()");
            body = format!("let position = index as i64;\n{body}");
        }
        format!("for {pattern} in {source} {{\n{body}}}\n")
    }

    /// Visits the children through a helper of the tree.
    pub fn visit_by_helper(&mut self, scope: &Scope) -> String {
        let (node, mut scope) = (self.node, scope.clone());
        if self.pass.writes {
            scope.hide(node);
        }
        let (name, inner) = self.enter(&scope, 0);
        if !self.pass.writes && self.dice.percent(50) {
            let body = self.visit_among_steps(&Scope { may_break: true, ..inner }, name, 0);
            return format!("for {name} in {node}.children() {{\n{body}}}\n");
        }
        let body = self.visit_among_steps(&inner.in_closure(), name, 0);
        format!("{node}.each_child{}(|{name}| {{\n{body}}});\n", if self.pass.writes { "_mut" } else { "" })
    }

    /// Whether [`Writer::value_of`] can combine the results of this pass.
    pub fn has_expressions(&self) -> bool {
        matches!(self.pass.output, Output::Int | Output::Float | Output::Bool)
    }

    /// One expression for the results of all that a member holds.
    pub fn value_of(&mut self, scope: &Scope, children: &Children) -> String {
        let Children { place, holder, kind } = children;
        if holder.is_single() {
            return self.call(scope, place, *kind);
        }
        let (name, inner) = self.enter(scope, *kind);
        let call = self.call(&inner, &variable(name), *kind);
        let is_plain =
            self.pass.parameters.is_empty() && !matches!(holder, Holder::VecArc) && self.dice.percent(50);
        let function = match self.pass.style {
            Style::Function if is_plain => self.reach(*kind),
            Style::Method if is_plain => format!("{}::{}", self.tree.kinds[*kind].name, self.reach(*kind)),
            _ => format!("|{name}| {call}"),
        };
        let options: &[&str] = match (self.pass.output, holder.is_optional()) {
            (Output::Int, true) => &["map_or(0, #)", "map(#).unwrap_or(1)", "map(#).unwrap_or_default()"],
            (Output::Float, true) => &["map_or(0.5, #)"],
            (_, true) => &["is_some_and(#)", "is_none_or(#)"],
            (Output::Int, false) => &[
                "map(#).sum::<i64>()",
                "map(#).sum::<i64>()",
                "map(#).max().unwrap_or(0)",
                "map(#).min().unwrap_or(3)",
                "map(#).fold(1, mix)",
                "fold(0, |sofar, @| mix(sofar, $))",
                "fold(vec![1], |mut all, @| {\nall.push($);\nall\n}).into_iter().fold(0, mix)",
                "map(#).filter(|below| *below > 3).count() as i64",
                "map(#).collect::<Vec<_>>().len() as i64",
                "position(|@| $ > 4).map_or(-1, |at| at as i64)",
                "find_map(|@| Some($).filter(|below| *below > 4)).unwrap_or(2)",
                "try_fold(1, |sofar: i64, @| Some($).filter(|below| *below < 9).map(|below| sofar + below)).unwrap_or(0)",
                "try_for_each(|@| match $ {\n0..9 => Ok(()),\nbelow => Err(below),\n}).err().unwrap_or(1)",
                "map(|@| u8::try_from($)).collect::<Result<Vec<_>, _>>().map_or(5, |all| all.len() as i64)",
                "map(|@| u8::try_from($).ok()).collect::<Option<Vec<_>>>().map_or(5, |all| all.len() as i64)",
                "flat_map(|@| vec![$; 2]).collect::<Vec<i64>>().len() as i64",
            ],
            (Output::Float, false) => &["map(#).sum::<f64>()", "map(#).fold(0.0, f64::max)"],
            (_, false) if self.pass.writes => &["any(#)", "all(#)"],
            (_, false) => &[
                "any(#)",
                "all(#)",
                "any(#)",
                "filter(|@| $).count().is_power_of_two()",
                "filter(|&@| $).count().is_power_of_two()",
            ],
        };
        let source = match holder.is_optional() {
            true => format!("{}.as_deref{}()", place.receiver, if self.pass.writes { "_mut" } else { "" }),
            false => self.iterator(children),
        };
        format!(
            "{source}.{}",
            self.dice.pick(options).replace('#', &function).replace('@', name).replace('$', &call)
        )
    }
}
