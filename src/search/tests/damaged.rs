//! The checker, against damaged certificates.
//!
//! Each case is a right fusion and some slips of it. The certificate of the right one is damaged in
//! every place, one at a time. The checker must survive each, must refuse some damage to every kind of
//! field, and must prove no slip by any of these certificates, nor by the undamaged one.

use std::collections::BTreeSet;

use retreet_grammar::{Program, Source as Text, parse};

use super::{notation, opaque};
use crate::search::relation::Search;
use crate::verifier::certificate::{Certificate, Pairing, Source, State, View};
use crate::verifier::checker::{Rule, check};
use crate::verifier::event::Loads;
use crate::verifier::logic::{EventId, Formula, Logic, NodeId};
use crate::verifier::sides::Sides;
use crate::verifier::{Reason, Solver, Which, prove, race_freedom};

struct Case {
    old: &'static str,
    new: &'static str,
    /// Each replaces a piece of the new program.
    slips: &'static [(&'static str, &'static str)],
}

const TRANSPARENT: [Case; 7] = [
    Case {
        old: "Main(n) { Mark(n.l); Show(n.l); }
              Mark(n) { if (n == nil) return; if (n.k == 1) n.v = 2; if (n.k == 1) Mark(n.l); n.w = 3; }
              Show(n) { if (n == nil) return; n.u = n.l.v; Show(n.l); }",
        new: "Main(n) { if (n.l.k == 1) n.l.v = 2; Both(n.l, 1); n.l.w = 3; }
              Both(n, on) {
                  if (n == nil) return;
                  if (n.k != 1) on = 0;
                  if (on != 0 && n.l.k == 1) n.l.v = 2;
                  n.u = n.l.v;
                  Both(n.l, on);
                  if (on != 0) n.l.w = 3;
              }",
        slips: &[("if (n.l.k == 1) n.l.v = 2;", ""), ("n.l.w = 3; }", "}"), ("on != 0 && n.l.k", "on != 0 && n.k")],
    },
    Case {
        old: "Main(n) { Mark(n.l); } Mark(n) { if (n == nil) return; k = n.k; n.j = 1; if (k == 0) Mark(n.l); }",
        new: "Main(n) { n.l.j = 1; Rest(n.l); } Rest(n) { if (n == nil) return; if (n.k == 0) { n.l.j = 1; Rest(n.l); } }",
        slips: &[("if (n.k == 0)", "if (n.j == 0)")],
    },
    Case {
        old: "Main(n, k) { Add(n.l, k); Add(n.l, 2); return Sum(n.l); }
              Add(n, k) { if (n == nil) return; if (n.stop > 0) return; n.v += k; Add(n.l, k); }
              Sum(n) { if (n == nil) return 0; return n.v + Sum(n.l); }",
        new: "Main(n, k) { return All(n.l, k, k, 1); }
              All(n, k, same, on) {
                  if (n == nil) return 0;
                  if (n.stop > 0) on = 0;
                  if (on != 0) { n.v += same; n.v += 2; }
                  return n.v + All(n.l, k, k, on);
              }",
        slips: &[
            ("k, k, 1", "k, 0, 1"),
            ("k, k, 1", "k, k, 0"),
            ("k, k, on", "k, k, 1"),
            ("n.v += 2", "n.v += 3"),
            ("n.v += 2", "n.w += 2"),
            ("n.v += 2;", "n.v += 2; n.w = 1;"),
            ("n.v + All", "n.v - All"),
            ("All(n.l, k, k, on)", "All(n.r, k, k, on)"),
            ("if (on != 0) {", "if (on != 0 && k > 0) {"),
        ],
    },
    Case {
        old: "children kids[], others[];
              Main(n) { for (c in n.kids) { total += c.v; c.v = total; } for (c in n.kids) { count += 1; c.w = c.v + count; } return total; }",
        new: "children kids[], others[];
              Main(n) { for (c in n.kids) { total += c.v; c.v = total; count += 1; c.w = total + count; } return total; }",
        slips: &[
            ("count += 1", "count += 2"),
            ("{ for", "{ count = 1; for"),
            ("n.kids", "n.others"),
            ("return total", "return count"),
            ("{ for", "{ if (n.v > 0) for"),
            ("c.v = total; count", "count"),
        ],
    },
    Case {
        old: "Main(n) { (n.l, n.r) = (n.r, n.l); n.l.v = n.v; n.v = 1; n.r.v = n.v; }",
        new: "Main(n) { (n.l, n.r) = (n.r, n.l); n.l.v = n.v; n.v = 1; n.r.v = n.v; }",
        slips: &[
            ("n.l.v = n.v; n.v = 1;", "n.v = 1; n.l.v = n.v;"),
            ("n.v = 1; n.r.v = n.v;", "n.r.v = n.v; n.v = 1;"),
            ("(n.l, n.r) = (n.r, n.l); n.l.v = n.v;", "n.l.v = n.v; (n.l, n.r) = (n.r, n.l);"),
        ],
    },
    Case {
        old: "Main(n, k) { Set(n.l); n.u = n.v; } Set(n) { if (n == nil) return; n.w = 1; Set(n.l); }",
        new: "Main(n, k) { Set(n.l); n.u = n.v; } Set(n) { if (n == nil) return; n.w = 1; Set(n.l); }",
        slips: &[("{ Set(n.l);", "{ if (k > 0) Set(n.l);"), ("= n.v", "= n.l.v"), ("= n.v", "= n.w")],
    },
    Case {
        old: "children kids[]; Main(n, k) { for (c in n.kids) c.v = 1; }",
        new: "children kids[]; Main(n, k) { for (c in n.kids) c.v = 1; }",
        slips: &[("{ for", "{ if (k > 0) for")],
    },
];

const OPAQUE: [Case; 5] = [
    Case {
        old: opaque::COUNT_AND_NAMES,
        new: opaque::COUNT_WITH_NAMES,
        slips: &[
            ("add(a, b)", "add(b, a)"),
            ("push(", "pull("),
            ("1 => { a = Both(n.l", "1 => { a = Both(n.r"),
        ],
    },
    Case {
        old: opaque::HIDDEN_AND_ALL,
        new: opaque::DUPLICATED_TAILS,
        slips: &[
            ("add(sum, j)", "add(sum, k)"),
            ("sum = #one()", "sum = #zero()"),
            ("in n.kids", "in n.kids by rev"),
        ],
    },
    Case { old: opaque::HIDDEN_AND_ALL, new: opaque::FLAGGED, slips: &[("AB(c, is_on)", "AB(c, 1)")] },
    Case {
        old: opaque::SEARCH_AND_LOG,
        new: opaque::SEARCH_WITH_LOG,
        slips: &[("is_found = 0;", "is_found = 1;"), ("if is_hit {", "if !is_hit {")],
    },
    Case {
        old: opaque::WRAPPERS,
        new: opaque::UNWRAPPED,
        slips: &[("add(a, n.doc.size)", "add(a, n.size)"), ("Both(c, a)", "Both(c, #zero())")],
    },
];

/// Goes through the places of a certificate that can be damaged, and damages one.
struct Damage<'a> {
    logic: &'a mut Logic,
    /// How many places are still to be passed over.
    skip: usize,
    field: Option<&'static str>,
}

impl Damage<'_> {
    /// Offers one way to damage a field.
    fn offer(&mut self, field: &'static str, damage: impl FnOnce()) {
        if self.field.is_none() && self.skip == 0 {
            damage();
            self.field = Some(field);
        }
        self.skip = self.skip.saturating_sub(1);
    }

    fn index(&mut self, field: &'static str, index: usize, mut set: impl FnMut(usize)) {
        for other in [index.saturating_sub(1), index + 1, index + 2, 0, 999] {
            if other != index {
                self.offer(field, || set(other));
            }
        }
    }

    fn event(&mut self, field: &'static str, event: &mut EventId) {
        self.index(field, event.index(), |other| *event = other.into());
    }

    fn list<T: Clone>(&mut self, field: &'static str, items: &mut Vec<T>) {
        if !items.is_empty() {
            self.offer(field, || _ = items.pop());
            self.offer(field, || items.push(items[0].clone()));
            self.offer(field, || items.reverse());
        }
    }

    fn state(&mut self, State { invariant, pairings, targets }: &mut State) {
        let function = invariant.function;
        self.index("function", function.index(), |other| invariant.function = other.into());
        self.list("equal_to", &mut invariant.equal_to);
        invariant
            .equal_to
            .iter_mut()
            .for_each(|index| self.index("equal_to", *index, |other| *index = other));
        let parameters = self.logic.parameters(function, 4);
        let mut tests = vec![Formula::TRUE, Formula::FALSE, self.logic.exists(NodeId::ROOT)];
        for parameter in parameters.iter().copied().chain([self.logic.unknown()]) {
            let is_zero = self.logic.is(parameter, 0);
            tests.extend([is_zero, self.logic.not(is_zero)]);
        }
        self.list("facts", &mut invariant.facts);
        tests.iter().for_each(|&test| self.offer("facts", || invariant.facts.push(test)));
        self.list("activations", &mut invariant.activations);
        for activation in &mut invariant.activations {
            self.index("old function", activation.function.index(), |other| {
                activation.function = other.into()
            });
            for condition in tests.iter().copied().map(Some).chain([None]) {
                self.offer("condition", || activation.condition = condition);
            }
            for (start, end) in
                (0..5).flat_map(|start| (start..9).map(move |end| (start, end))).chain([(3, 1), (0, 999)])
            {
                self.offer("kept", || activation.kept = Some(EventId::new(start)..EventId::new(end)));
            }
            self.offer("kept", || activation.kept = None);
            self.list("arguments", &mut activation.arguments);
            let constants = [self.logic.int(0), self.logic.int(3), parameters[0]].map(Source::Constant);
            for argument in &mut activation.arguments {
                for source in (0..5).map(Source::Parameter).chain(constants).chain([Source::Unknown]) {
                    self.offer("arguments", || *argument = source);
                }
            }
            self.offer("results", || activation.results.clear());
            self.offer("results", || _ = activation.results.insert(7, 0));
            for result in activation.results.values_mut() {
                self.index("results", *result as usize, |other| *result = other as u32);
            }
        }
        self.offer("targets", || targets.clear());
        targets
            .values_mut()
            .for_each(|target| self.index("targets", target.index(), |other| *target = other.into()));
        self.list("pairings", pairings);
        pairings.iter_mut().for_each(|pairing| self.pairing(pairing));
    }

    fn pairing(&mut self, Pairing { loads, effects, calls, loops }: &mut Pairing) {
        self.offer("loads", || loads.clear());
        for partners in loads.values_mut() {
            self.list("loads", &mut partners.loads);
            partners.loads.iter_mut().for_each(|load| self.event("loads", load));
            for point in (0..12).map(|point| Some(EventId::new(point))).chain([None]) {
                self.offer("point", || (partners.loads, partners.point) = (Vec::new(), point));
            }
        }
        for partners in effects.values_mut() {
            self.list("effects", partners);
            partners.iter_mut().for_each(|effect| self.event("effects", effect));
        }
        for partners in calls.values_mut() {
            self.list("calls", &mut partners.calls);
            for partner in &mut partners.calls {
                self.event("call", &mut partner.call);
                self.index("activation", partner.activation, |other| partner.activation = other);
                self.offer("peeled", || partner.peeled.reverse());
                partner.peeled.iter_mut().for_each(|inner| self.pairing(inner));
                (0..5).for_each(|flag| self.offer("flags", || partner.flags = vec![flag]));
            }
            self.offer("unfolded", || partners.unfolded = None);
            self.offer("unfolded", || {
                (partners.calls, partners.unfolded) = (Vec::new(), Some(Pairing::default()))
            });
            partners.unfolded.iter_mut().for_each(|inner| self.pairing(inner));
        }
        for partners in loops.values_mut() {
            self.list("loops", partners);
            for partner in partners {
                self.event("start", &mut partner.start);
                self.offer("carried", || partner.carried.clear());
                for carried in partner.carried.values_mut() {
                    self.index("carried", carried.index as usize, |other| carried.index = other as u32);
                    for view in [View::Same, View::IsSet, View::IsClear, View::Plus, View::Min, View::Max] {
                        self.offer("view", || carried.view = view);
                    }
                }
                self.pairing(&mut partner.body);
            }
        }
    }
}

/// Each way to damage a certificate, with the field that it is in.
fn damaged(logic: &mut Logic, intact: &Certificate) -> Vec<(&'static str, Certificate)> {
    let damage = |skip: usize| {
        let (mut certificate, mut damage) = (intact.clone(), Damage { logic, skip, field: None });
        damage.list("states", &mut certificate.states.raw);
        certificate.states.iter_mut().for_each(|state| damage.state(state));
        Some((damage.field?, certificate))
    };
    (0..).map_while(damage).collect()
}

fn certificate(search: &mut Search) -> Certificate {
    loop {
        match search.attempt() {
            Ok(certificate) => return certificate,
            Err(mismatch) => assert!(search.revise(Some(&mismatch)), "the right program has no certificate"),
        }
    }
}

fn verdict(sides: &mut Sides, certificate: &Certificate) -> Result<(), Reason> {
    let query = check(sides, certificate)?;
    let is_sound = Solver::Builtin.decide(&mut sides.logic, &query)?.is_empty();
    if is_sound { Ok(()) } else { Err(Reason::NoBisimulation { gave_up: false, unmatched: None }) }
}

fn transparent(text: &str) -> Program {
    parse(&Text::new("case", text)).unwrap_or_else(|error| panic!("{error:?} in\n{text}")).program
}

#[test]
fn damage_is_refused_and_proves_no_slip() {
    let (mut fields, mut refused, mut rules) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    let readers = [(&TRANSPARENT[..], transparent as fn(&str) -> Program), (&OPAQUE[..], notation::program)];
    for (case, read) in
        readers.into_iter().flat_map(|(cases, read)| cases.iter().map(move |case| (case, read)))
    {
        let (old, new) = (read(case.old), read(case.new));
        let mut search = Search::new(Sides::new(&old, &new, Loads::Forwarded).unwrap(), None);
        let intact = certificate(&mut search);
        let mut sides = search.sides;
        assert_eq!(verdict(&mut sides, &intact), Ok(()), "{}", case.new);
        let damaged = damaged(&mut sides.logic, &intact);
        for (field, certificate) in &damaged {
            fields.insert(*field);
            if let Err(rule) = check(&mut sides, certificate) {
                refused.insert(*field);
                rules.insert(rule);
            }
        }
        // The certificates hold formulas, so each slip takes over their logic.
        let mut logic = sides.logic;
        for (right, wrong) in case.slips {
            assert!(case.new.contains(right), "{right}");
            let slipped = read(&case.new.replacen(right, wrong, 1));
            let mut sides = Sides::new(&old, &slipped, Loads::Forwarded).unwrap();
            sides.logic = logic;
            for (field, certificate) in damaged.iter().chain([&("nothing", intact.clone())]) {
                let reason =
                    verdict(&mut sides, certificate).expect_err(&format!("`{wrong}`, with {field} damaged"));
                assert_ne!(reason, Reason::Effort);
                rules.extend(if let Reason::Certificate(rule) = reason { Some(rule) } else { None });
            }
            logic = sides.logic;
        }
    }
    assert_eq!(refused, fields);
    use Rule::{Call, Carried, Claim, Effect, Entry, Form, Invariant, Load, Loop, Result};
    assert_eq!(rules, [Form, Entry, Effect, Claim, Load, Call, Invariant, Result, Loop, Carried].into());
}

/// The query takes the order of the activations to be the old one, so the checker must see to that.
#[test]
fn activations_cannot_change_places() {
    let passes = "A(n) { n.v = 1; } B(n) { n.v = 2; }";
    let [old, reversed] = ["A(n.l); B(n.l);", "B(n.l); A(n.l);"]
        .map(|main| transparent(&format!("Main(n) {{ {main} }} {passes}")));
    let new = transparent("Main(n) { Both(n.l); } Both(n) { n.v = 1; n.v = 2; }");
    let mut certificate = certificate(&mut Search::new(Sides::new(&old, &new, Loads::Shared).unwrap(), None));
    certificate.states[0].pairings[0]
        .calls
        .values_mut()
        .for_each(|partners| partners.calls[0].activation ^= 1);
    assert_eq!(
        verdict(&mut Sides::new(&reversed, &new, Loads::Shared).unwrap(), &certificate),
        Err(Rule::Call.into())
    );
}

/// The same certificate, where what is peeled off overwrites the field that the rest reads again.
#[test]
fn a_load_is_not_repeated_after_a_store() {
    let Case { old, new, .. } = &TRANSPARENT[1];
    let [right_old, right_new] = &[old, new].map(|text| transparent(text));
    let certificate =
        certificate(&mut Search::new(Sides::new(right_old, right_new, Loads::Shared).unwrap(), None));
    let [old, new] = [old, new].map(|text| transparent(&text.replace(".j", ".k")));
    assert_eq!(
        verdict(&mut Sides::new(&old, &new, Loads::Shared).unwrap(), &certificate),
        Err(Rule::Load.into())
    );
}

#[test]
fn a_proof_is_about_the_programs_that_were_checked() {
    let [checked, other] = ["Main(n) { n.v = 1; }", "Main(n) { n.v = 2; }"].map(transparent);
    let mut search = Search::new(Sides::new(&checked, &checked, Loads::Shared).unwrap(), None);
    let certificate = certificate(&mut search);
    let mut is_proved = |second| {
        let programs = [&checked, second].map(|program| race_freedom(program, &Solver::Builtin).unwrap());
        prove(programs, Which::Second, &mut search.sides, &certificate, &Solver::Builtin).is_ok()
    };
    assert!(is_proved(&checked) && !is_proved(&other));
}

#[test]
fn the_budget_may_end_at_any_step() {
    let counting = transparent(
        "children l, r, kids[];
        Main(n) { Count(n.l); return n.l.v; }
        Count(n) {
            for (c in n.kids) total += Count(c);
            if (total > n.v) (n.l, n.r) = (n.r, n.l);
            n.l.v = total;
            return n.r.v;
        }",
    );
    let [wrappers, unwrapped] = [opaque::WRAPPERS, opaque::UNWRAPPED].map(notation::program);
    for (old, new) in [(&counting, &counting), (&wrappers, &unwrapped)] {
        let is_enough = |steps: usize| {
            let mut search = Search::new(Sides::new(old, new, Loads::Shared).unwrap(), None);
            search.sides.logic.leave(steps);
            search.attempt().is_ok_and(|certificate| verdict(&mut search.sides, &certificate).is_ok())
        };
        assert!((0..10_000).any(is_enough));
    }
}
