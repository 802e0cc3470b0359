//! Statements that call no pass.

use super::pass::{Effect, Output, Parameter, Style, Writer};
use super::scope::{Place, Scope};
use super::text::mentions;
use super::tree::{Content, Holder};

/// The names of locals. They are few, so that passes share and shadow them.
const LOCALS: [&str; 4] = ["value", "step", "cost", "depth"];

impl Writer<'_> {
    /// Up to `most` statements, and then `rest`, which may use what they declare.
    pub fn steps_before(
        &mut self,
        scope: &Scope,
        most: usize,
        rest: &mut dyn FnMut(&mut Self, &Scope) -> String,
    ) -> String {
        if most == 0 || self.dice.percent(55) {
            return rest(self, scope);
        }
        if self.dice.percent(75) {
            return self.step(scope) + &self.steps_before(scope, most - 1, rest);
        }
        let (name, mut value) = (self.dice.pick(&LOCALS), self.int(scope));
        if scope.ints.iter().any(|own| own == name) {
            value = format!("{name} + {value}");
        } else if self.dice.percent(20) {
            value = format!("if {} {{ {value} }} else {{ {} }}", self.condition(scope), self.literal());
        }
        let mut inner = scope.clone();
        inner.ints.push(name.to_owned());
        let mut rest = self.steps_before(&inner, most - 1, rest);
        if !mentions(&rest, name) {
            rest += &self.sink(&inner, name);
        }
        format!("let {name}{} = {value};\n{rest}", self.dice.pick(&["", "", ": i64"]))
    }

    pub fn steps(&mut self, scope: &Scope, most: usize) -> String {
        self.steps_before(scope, most, &mut |_, _| String::new())
    }

    pub fn step(&mut self, scope: &Scope) -> String {
        let inner = scope.nested();
        match self.dice.between(0, 29) {
            0..=3 if scope.depth < 2 => format!("if {} {{\n{}}}\n", self.condition(scope), self.step(&inner)),
            4 if scope.depth < 2 => format!(
                "if {} {{\n{}}} else {{\n{}}}\n",
                self.condition(scope),
                self.step(&inner),
                self.step(&inner)
            ),
            5..=9 if scope.may_return && self.pass.is_irregular && scope.depth == 0 => {
                format!("if {} {{\n{};\n}}\n", self.condition(scope), self.exit(scope))
            }
            10..=15 if scope.may_break && self.pass.is_irregular && scope.depth == 0 => {
                format!("if {} {{\n{};\n}}\n", self.condition(scope), self.dice.pick(&["break", "continue"]))
            }
            16 => format!("assert!({} != {});\n", self.int(scope), self.dice.between(10, 14)),
            17 => {
                let ints: Vec<_> =
                    scope.places.iter().filter(|own| own.member.content == Content::Int).collect();
                let Some(divisor) = self.dice.try_pick(&ints).map(Place::itself) else {
                    return self.step(scope);
                };
                format!("if {divisor} != 0 {{\n{}}}\n", self.sink(scope, &format!("60 / {divisor}")))
            }
            18 if self.dice.percent(50) => {
                // The first uses all that the second does, so that nothing is unused without the feature.
                let value = self.int(scope);
                let statement = self.sink(scope, &value);
                if statement.starts_with("let") {
                    statement
                } else {
                    format!("{statement}#[cfg(feature = \"extra\")]\n{{\n{statement}}}\n")
                }
            }
            19 if !scope.ints.is_empty() => {
                let value = format!("format!(\"{{{}}}!\").len() as i64", self.dice.pick(&scope.ints));
                self.sink(scope, &value)
            }
            20 if self.dice.percent(30) => format!("// Remark {}.\n{}", self.literal(), self.step(scope)),
            21 if self.dice.percent(30) => {
                let statement = self.sink(scope, "round");
                format!("for round in 0..2 {{\n{statement}}}\n")
            }
            _ => {
                let value = self.int(scope);
                self.sink(scope, &value)
            }
        }
    }

    /// A statement that makes a number observable. It evaluates the number once.
    pub fn sink(&mut self, scope: &Scope, value: &str) -> String {
        let mut options = self.effects(scope);
        for parameter in &self.pass.parameters {
            match parameter {
                Parameter::Counter => {
                    options.extend(["*counter += #;", "*counter = mix(*counter, #);"].map(str::to_owned))
                }
                Parameter::List => options.extend(["out.push(#);", "out.push(#);"].map(str::to_owned)),
                Parameter::State(field) if self.dice.percent(90) => {
                    options.push(format!("state.{field} = mix(state.{field}, #);"))
                }
                Parameter::State(_) => options.push("state.record(#);".to_owned()),
                Parameter::Meter => options.push("meter.set(mix(meter.get(), #));".to_owned()),
                Parameter::Depth | Parameter::Limit | Parameter::Path => {}
            }
        }
        if self.pass.style == Style::Collector {
            options.extend(["self.sum += #;", "self.found.push(#);"].map(str::to_owned));
        }
        // The number may borrow the node mutably, so no reference into the node is taken before it.
        for place in scope.places.iter().filter(|_| self.pass.writes) {
            let itself = place.itself();
            match place.member.content {
                Content::Int
                    if itself != value && (place.member.name == self.pass.own || self.dice.percent(8)) =>
                {
                    options.extend([
                        format!("{itself} = #;"),
                        format!("{itself} += #;"),
                        format!("bump!({itself}, #);"),
                    ]);
                }
                Content::Text if self.dice.percent(20) => {
                    options.push(format!("{itself} = format!(\"{{}}\", #);"))
                }
                Content::Data if self.dice.percent(40) => options.push(format!("{} = #;", self.extra(place))),
                _ => {}
            }
        }
        if scope.has_total && (options.is_empty() || self.dice.percent(50)) {
            let total = self.changed_total();
            options = vec![match self.pass.output {
                Output::Float => format!("{total} += f64::from(i64::abs(#) as i32) / 7.0;"),
                Output::Bool => format!("{total} ^= # > 4;"),
                Output::Pair => format!("{total}.{} += #;", self.dice.between(0, 1)),
                Output::List => format!("{total}.push(#);"),
                Output::Text => format!("{total} += &format!(\"{{}},\", #);"),
                _ if self.dice.percent(50) => format!("{total} = mix({total}, #);"),
                _ => format!("{total} += #;"),
            }];
        }
        self.dice.try_pick(&options).unwrap_or("assert_ne!(#, 13);".to_owned()).replace('#', value) + "\n"
    }

    /// The statements by which the pass has its hidden effect, with `#` for a number.
    fn effects(&mut self, scope: &Scope) -> Vec<String> {
        let through = |place: &Place| match (place.member.content, &place.receiver) {
            (Content::Cell | Content::SharedCell, cell) => {
                Some(format!("let given = #;\n{cell}.set(mix({cell}.get(), given));"))
            }
            (Content::RefCell, cell) => Some(format!("let given = #;\n{cell}.borrow_mut().push(given);")),
            (Content::Guard, _) if self.pass.writes => Some(format!("{} = Guard(#);", place.itself())),
            _ => None,
        };
        let options: &[&str] = match self.pass.effect {
            None => &[],
            Some(Effect::Member) => return scope.places.iter().filter_map(through).collect(),
            Some(Effect::ThreadLocal) => &["tick(#);", "TICKS.set(mix(TICKS.get(), #));"],
            Some(Effect::Static) => {
                &["CLOCK.store(mix(stamp(), #), Relaxed);", "CLOCK.fetch_add(#, Relaxed);"]
            }
            Some(Effect::Print) => &["println!(\"at {}\", #);", "note(#);", "trace!(#);"],
            Some(Effect::Drop) => &["let _guard = Guard(#);", "drop(Guard(#));", "let _ = Guard(#);"],
            Some(Effect::Traits) => &["let _ = Loud(#) + Loud(1);", "let _ = Loud(#).to_string();"],
        };
        options.iter().map(|&own| own.to_owned()).collect()
    }

    /// Changes which nodes a member holds. A new node is a leaf, to which nothing is added.
    pub fn edit(&mut self, scope: &Scope, place: &Place, holder: Holder, kind: usize) -> String {
        let (receiver, itself) = (&place.receiver, place.itself());
        let leaf = format!("{}::leaf({})", self.tree.kinds[kind].name, self.literal());
        let options = match holder {
            Holder::Box => vec![format!("*{itself} = {leaf};")],
            Holder::OptionBox => vec![
                format!("{itself} = None;"),
                format!("{itself} = {receiver}.take().map(|_| Box::new({leaf}));"),
            ],
            Holder::Vec => vec![
                format!("{receiver}.retain(|kept| kept.weight() % 3 != 0);"),
                format!("if {receiver}.len() == 2 {{\n{receiver}.push({leaf});\n}}"),
                format!("{receiver}.pop();"),
                format!("{receiver}.reverse();"),
            ],
            Holder::Map => vec![format!("{receiver}.remove(&3);"), format!("{receiver}.pop_first();")],
            _ => vec![format!("{receiver}.reverse();")],
        };
        let edit = self.dice.pick(&options);
        if self.dice.percent(60) {
            format!("if {} {{\n{edit}\n}}\n", self.condition(scope))
        } else {
            edit + "\n"
        }
    }
}
