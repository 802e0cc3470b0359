//! The body of a function: how it takes its node apart, and what it does for each variant.

use itertools::Itertools;

use super::children::Children;
use super::pass::{Output, Writer};
use super::scope::{Place, Scope};
use super::text::mentions;
use super::tree::{Content, Holder, Member, Variant};

/// Writes the code of an arm, given the members that its pattern may bind.
type Arm<'a, 'w> = &'a dyn Fn(&mut Writer<'w>, &Scope, &[Place]) -> String;

impl<'w> Writer<'w> {
    pub fn body(&mut self, kind: usize, mut scope: Scope) -> String {
        let own = &self.tree.kinds[kind];
        let fields = own.variants[0]
            .members
            .iter()
            .filter(|_| !own.is_enum)
            .map(|&member| Place::field(self.node, member))
            .collect_vec();
        scope.add(fields.clone());
        let has_helper = self.tree.kinds.len() == 1 && self.dice.percent(12);
        let before = self.replacement(kind, &scope, 40);
        if !has_helper && self.dice.percent(45) {
            return before
                + &if own.is_enum {
                    self.matched(kind, &scope, &Self::value)
                } else {
                    self.value(&scope, &fields)
                };
        }
        before
            + &self.gathering(&scope, |writer, scope| {
                writer.steps_before(&scope, 2, &mut |writer, scope| {
                    let middle = match (own.is_enum, writer.dice.between(0, 9)) {
                        (true, _) if has_helper => {
                            writer.tested(kind, scope, &|own, scope, _| own.step(scope))
                                + &writer.visit_by_helper(scope)
                        }
                        (false, _) if has_helper => writer.visit_by_helper(scope),
                        (false, _) => writer.statements(scope, &fields),
                        (true, 0..=1) => writer.tested(kind, scope, &Self::statements),
                        (true, 2) if writer.pass.is_irregular => return writer.let_else(kind, scope),
                        (true, _) => writer.matched(kind, scope, &Self::statements),
                    };
                    middle + &writer.steps(scope, 1) + &writer.replacement(kind, scope, 20)
                })
            })
    }

    /// Now and then, in a pass that edits: replaces the whole node, by a leaf or by its child.
    fn replacement(&mut self, kind: usize, scope: &Scope, chance: u8) -> String {
        if !(self.pass.edits && self.dice.percent(chance)) {
            return String::new();
        }
        let (node, own) = (self.node, &self.tree.kinds[kind]);
        let leaf = format!("{}::leaf({})", own.name, self.literal());
        let lifted = Member { name: "left", content: Content::Children(Holder::Box, kind) };
        match own.variants.iter().rfind(|variant| variant.members.contains(&lifted)) {
            Some(variant) if self.dice.percent(60) => {
                let pattern =
                    self.tree.spelled(kind, variant, |member| (*member == lifted).then(|| "only".to_owned()));
                format!("if let {pattern} = {node} {{\n*{node} = mem::replace(&mut **only, {leaf});\n}}\n")
            }
            _ => format!("if {} {{\n*{node} = {leaf};\n}}\n", self.condition(scope)),
        }
    }

    /// The members of a variant to visit, in the order of the visits.
    fn chosen(&mut self, places: &[Place]) -> Vec<Children> {
        let mut children = Children::among(places);
        if self.pass.is_irregular {
            children.retain(|_| self.dice.percent(85));
            if self.dice.percent(15) {
                self.dice.shuffle(&mut children);
            }
        }
        children
    }

    fn statements(&mut self, scope: &Scope, places: &[Place]) -> String {
        let children = self.chosen(places);
        if children.is_empty() {
            return self.step(scope) + &self.steps(scope, 1);
        }
        self.steps_before(scope, 2, &mut |writer, scope| {
            let visit = |children: &Children| {
                let mut visit = writer.visit_all(scope, children);
                if writer.pass.is_irregular && writer.dice.percent(15) {
                    visit = format!("if {} {{\n{visit}}}\n", writer.condition(scope));
                }
                if writer.pass.edits && writer.dice.percent(50) {
                    let edit = writer.edit(scope, &children.place, children.holder, children.kind);
                    visit = if writer.dice.percent(70) { edit + &visit } else { visit + &edit };
                }
                visit + &writer.steps(scope, 1)
            };
            children.iter().map(visit).collect()
        })
    }

    /// Code whose value is the function's result.
    fn value(&mut self, scope: &Scope, places: &[Place]) -> String {
        let is_leaf = Children::among(places).is_empty();
        if is_leaf && self.pass.output != Output::Unit {
            return self.result(scope) + "\n";
        }
        if !self.has_expressions() || self.dice.percent(40) {
            return self.gathering(scope, |writer, scope| writer.statements(&scope, places));
        }
        let mut terms =
            self.chosen(places).iter().map(|children| self.value_of(scope, children)).collect_vec();
        let is_bool = self.pass.output == Output::Bool;
        let own = if is_bool { self.condition(scope) } else { self.result(scope) };
        terms.insert(self.dice.between(0, terms.len()), own);
        terms.join(self.dice.pick(if is_bool { &[" || ", " && "] } else { &[" + ", " - "] })) + "\n"
    }

    /// The members that all of these variants have, as a pattern binds them, and the scope inside it.
    fn bind(&mut self, scope: &Scope, variants: &[&Variant]) -> (Scope, Vec<Place>) {
        let common = variants[0]
            .members
            .iter()
            .filter(|member| variants.iter().all(|own| own.members.contains(member)));
        let suffix = self.dice.pick(&["", "", "", "_ref"]);
        let places =
            common.map(|&member| Place::binding(&format!("{}{suffix}", member.name), member)).collect_vec();
        let mut inner = scope.borrowing(self.pass.writes);
        inner.add(places.clone());
        (inner, places)
    }

    /// Binds those of the places that the code uses.
    fn pattern(&self, kind: usize, variants: &[&Variant], places: &[Place], code: &str) -> String {
        let binding = |member: &Member| {
            places
                .iter()
                .find(|own| own.member == *member && mentions(code, &own.variable))
                .map(|own| own.variable.clone())
        };
        variants.iter().map(|variant| self.tree.spelled(kind, variant, binding)).join(" | ")
    }

    /// The variants, in groups that can share an arm.
    fn groups(&mut self, kind: usize) -> Vec<Vec<&'w Variant>> {
        let mut groups: Vec<Vec<&Variant>> = Vec::new();
        for variant in &self.tree.kinds[kind].variants {
            match groups.iter_mut().find(|group| group[0].children().eq(variant.children())) {
                Some(group) if self.dice.percent(60) => group.push(variant),
                _ => groups.push(vec![variant]),
            }
        }
        if self.dice.percent(30) {
            self.dice.shuffle(&mut groups);
        }
        groups
    }

    fn matched(&mut self, kind: usize, scope: &Scope, arm: Arm<'_, 'w>) -> String {
        let mut groups = self.groups(kind);
        let leaves = groups.iter().position(|group| group[0].children().next().is_none());
        let has_default =
            leaves.filter(|_| self.dice.percent(25)).map(|index| groups.remove(index)).is_some();
        let mut arms = String::new();
        for group in groups {
            if self.dice.percent(18) {
                arms += &self.special_arm(kind, scope, group[0], arm);
            }
            let (inner, places) = self.bind(scope, &group);
            let code = arm(self, &inner, &places);
            arms += &format!("{} => {}", self.pattern(kind, &group, &places, &code), arm_body(&code));
        }
        if has_default {
            arms += &format!("_ => {}", arm_body(&arm(self, scope, &[])));
        }
        format!("match {} {{\n{arms}}}\n", self.node)
    }

    /// An arm for some nodes of a variant: with a guard, a literal or a nested pattern.
    fn special_arm(&mut self, kind: usize, scope: &Scope, variant: &Variant, arm: Arm<'_, 'w>) -> String {
        let (mut inner, mut places) = self.bind(scope, &[variant]);
        let refutable = |place: &Place| match place.member.content {
            Content::Int => Some((place.clone(), ["0", "1..=4", "2 | 7"])),
            Content::Children(holder, _) if holder.is_optional() => {
                Some((place.clone(), ["None", "None", "Some(_)"]))
            }
            _ => None,
        };
        let tested = self
            .dice
            .try_pick(&places.iter().filter_map(refutable).collect_vec())
            .filter(|_| self.dice.percent(50));
        let Some((tested, patterns)) = tested else {
            // A guard may not borrow anything mutably.
            let guard = self.condition(&Scope { nodes: Vec::new(), ..inner.clone() });
            let code = arm(self, &inner, &places);
            return format!(
                "{} if {guard} => {}",
                self.pattern(kind, &[variant], &places, &format!("{guard} {code}")),
                arm_body(&code)
            );
        };
        inner.hide(&tested.variable);
        places.retain(|place| place.member != tested.member);
        let (code, nested) = (arm(self, &inner, &places), self.dice.pick(&patterns));
        let part = |member: &Member| match places.iter().find(|own| own.member == *member) {
            Some(place) => mentions(&code, &place.variable).then(|| place.variable.clone()),
            None => Some(nested.to_owned()),
        };
        format!("{} => {}", self.tree.spelled(kind, variant, part), arm_body(&code))
    }

    /// An `if let` for most groups of variants.
    fn tested(&mut self, kind: usize, scope: &Scope, arm: Arm<'_, 'w>) -> String {
        let mut text = String::new();
        for group in self.groups(kind) {
            if group[0].children().next().is_some() || self.dice.percent(60) {
                let (inner, places) = self.bind(scope, &group);
                let code = arm(self, &inner, &places);
                text += &format!(
                    "if let {} = {} {{\n{code}}}\n",
                    self.pattern(kind, &group, &places, &code),
                    self.node
                );
            }
        }
        text
    }

    fn let_else(&mut self, kind: usize, scope: &Scope) -> String {
        let variant = &self.tree.kinds[kind].variants[1];
        let (exit, (inner, places)) = (self.exit(scope), self.bind(scope, &[variant]));
        let code = self.statements(&inner, &places);
        format!(
            "let {} = {} else {{\n{exit};\n}};\n{code}",
            self.pattern(kind, &[variant], &places, &code),
            self.node
        )
    }
}

fn arm_body(code: &str) -> String {
    let is_expression = code.lines().count() == 1 && !code.ends_with(";\n");
    if is_expression { format!("{},\n", code.trim_end()) } else { format!("{{\n{code}}}\n") }
}
