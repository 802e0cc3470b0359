//! Numbers and conditions that call no pass. None needs parentheses before `+`, `-` or `>`.

use super::pass::{Effect, Output, Parameter, Style, Writer};
use super::scope::{Place, Scope};
use super::tree::Content;

impl Writer<'_> {
    pub fn literal(&mut self) -> String {
        self.dice.between(1, 9).to_string()
    }

    pub fn int(&mut self, scope: &Scope) -> String {
        let first = self.atom(scope);
        match self.dice.between(0, 19) {
            0..=9 => first,
            10..=12 => format!("{first} + {}", self.atom(scope)),
            13 => format!("{first} - {}", self.atom(scope)),
            14 => format!("{first} * {} % 11", self.atom(scope)),
            15 => format!("i64::max({first}, {})", self.atom(scope)),
            16 => format!("weigh({first})"),
            17 => format!("{first} + BIAS"),
            18 if self.dice.percent(40) => format!("twice!({first})"),
            _ => format!("mix({first}, {})", self.atom(scope)),
        }
    }

    pub fn condition(&mut self, scope: &Scope) -> String {
        let (value, bound) = (self.atom(scope), self.literal());
        match self.dice.between(0, 11) {
            0..=3 => format!("{value} > {bound}"),
            4..=5 => format!("{value} % 3 == 0"),
            6 => format!("{value} == {bound}"),
            7 => format!("{value} > {bound} && {} != 2", self.atom(scope)),
            8 => format!("{value} == {bound} || {} > 6", self.atom(scope)),
            9 => format!("matches!({value}, 1 | 4..=6)"),
            10 if self.pass.effect == Some(Effect::Traits) => format!("Loud({value}) == 3"),
            10 => format!("cfg!(feature = \"extra\") && {value} > {bound}"),
            _ => format!("{value} >= {}", self.atom(scope)),
        }
    }

    fn atom(&mut self, scope: &Scope) -> String {
        let found = match self.dice.between(0, 19) {
            0..=9 => self.dice.try_pick(&scope.places).and_then(|place| self.read(&place)),
            10..=13 => self.dice.try_pick(&scope.ints),
            14 => self.dice.try_pick(&scope.nodes).map(|node| {
                let is_hidden = self.pass.writes && self.dice.percent(30);
                format!("{node}.{}()", if is_hidden { "len" } else { "weight" })
            }),
            15 => self.state(scope),
            16..=17 => self.effectful_atom(),
            _ => None,
        };
        let plain =
            scope.places.iter().filter(|place| place.member.content == Content::Int).map(Place::itself);
        let plain: Vec<_> = plain.chain(scope.ints.iter().cloned()).collect();
        found
            .or_else(|| self.dice.try_pick(&plain).filter(|_| self.dice.percent(75)))
            .unwrap_or_else(|| self.literal())
    }

    fn read(&mut self, place: &Place) -> Option<String> {
        let (receiver, is_allowed) = (&place.receiver, self.pass.effect == Some(Effect::Member));
        Some(match place.member.content {
            Content::Int => place.itself(),
            Content::Text | Content::Borrowed => format!("{receiver}.len() as i64"),
            Content::Generic => format!("{receiver}.map_or(0, Into::<i64>::into)"),
            Content::Data => self.extra(place),
            Content::Cell | Content::SharedCell if is_allowed => format!("{receiver}.get()"),
            Content::RefCell if is_allowed => format!("{receiver}.take().len() as i64"),
            Content::Loud if is_allowed && self.dice.percent(50) => format!("{receiver}.abs()"),
            Content::Loud if is_allowed => format!("{receiver}.to_string().len() as i64"),
            Content::Loud | Content::Guard => format!("{receiver}.0"),
            _ => return None,
        })
    }

    /// The number in a node's `Data`, named directly or through `Deref`.
    pub fn extra(&mut self, place: &Place) -> String {
        format!("{}.extra", self.dice.pick(&[&place.receiver, &place.variable]))
    }

    /// What the pass has gathered so far, or has been given.
    fn state(&mut self, scope: &Scope) -> Option<String> {
        let given = self.pass.parameters.iter().filter_map(|parameter| match parameter {
            Parameter::Counter => Some("*counter".to_owned()),
            Parameter::List => Some("out.len() as i64".to_owned()),
            Parameter::Path => Some("path.len() as i64".to_owned()),
            Parameter::State(field) => Some(format!("state.{field}")),
            Parameter::Meter => Some("meter.get()".to_owned()),
            Parameter::Depth | Parameter::Limit => None,
        });
        let own = (self.pass.style == Style::Collector).then(|| "self.sum".to_owned());
        let total = (scope.has_total && self.pass.output == Output::Int).then(|| self.total.to_owned());
        self.dice.try_pick(&given.chain(own).chain(total).collect::<Vec<_>>())
    }

    fn effectful_atom(&mut self) -> Option<String> {
        let options: &[&str] = match self.pass.effect? {
            Effect::ThreadLocal => &["TICKS.get()", "tick(1)", "TICKS.with(|ticks| ticks.get())"],
            Effect::Static => &["stamp()", "CLOCK.load(Relaxed)"],
            Effect::Traits => {
                &["*Loud(2)", "i64::abs(Loud(1) + Loud(2))", "format!(\"{}\", Loud(3)).len() as i64"]
            }
            Effect::Drop => &["Guard(4).0"],
            Effect::Member | Effect::Print => &[],
        };
        self.dice.try_pick(options).map(str::to_owned)
    }
}
