//! Effects that do not show where they happen. Each must be found, for that place or a larger one.

use super::*;

/// Puts some items before each source.
fn at_least_with(items: &str, cases: &[(&str, &str)]) {
    let sources: Vec<_> = cases.iter().map(|(source, _)| format!("{items}\n{source}")).collect();
    at_least(&sources.iter().zip(cases).map(|(source, case)| (&**source, case.1)).collect_vec());
}

#[test]
fn deref_and_index_run_code_and_move_places() {
    let items = "struct Two { a: Node, b: Node, first: bool, dirty: bool, reads: Cell<u32> }
        impl std::ops::Deref for Two { type Target = Node;
            fn deref(&self) -> &Node { self.reads.set(1); if self.first { &self.a } else { &self.b } } }
        impl std::ops::DerefMut for Two { fn deref_mut(&mut self) -> &mut Node { self.dirty = true; &mut self.a } }
        fn total(n: &Node) -> u32 { n.total }
        fn nothing(_: &mut Node) {}
        struct Id(usize);
        impl std::ops::Index<Id> for Vec<Node> { type Output = u32;
            fn index(&self, id: Id) -> &u32 { println!(); &self[id.0].total } }";
    let read = "read t.b.total, read t.first, write the cell Two::reads";
    at_least_with(
        items,
        &[
            ("fn f(t: &Two) { t.total + 1; }", read),
            ("fn f(t: &Two) { total(t); }", read),
            ("fn f(t: &Box<Two>) { total(t); }", read),
            ("fn f(t: &Two) { { let n: &Node = t; n.total + 1 }; }", read),
            ("fn f(t: &Two) { { let get = |n: &Node| n.total; get(t) }; }", read),
            ("fn f(t: &Two, n: &Node) { (if n.w > 0 { t } else { n }).total + 1; }", read),
            (
                "fn f(t: &Option<Two>) { t.as_deref().map(|n| n.total); }",
                "read t.Some.0.b.total, write the cell Two::reads",
            ),
            ("fn f(t: &Two) { { let v: Vec<&Node> = vec![t]; v[0].total + 1 }; }", read),
            (
                "fn call(t: &Two, g: impl Fn(&Node) -> u32) { g(t); } fn f(t: &Two) { call(t, |n| n.total); }",
                read,
            ),
            ("fn f(t: &mut Two) { t.w = 1; }", "write t.a.w, write t.dirty"),
            ("fn f(t: &mut Two) { nothing(t); }", "write t.dirty"),
            ("fn f(t: &mut Two) { let _ = &mut t.kids[0]; }", "write t.dirty"),
            ("fn f(t: &mut Two) { let Node { ref mut w, .. } = **t; }", "write t.dirty"),
            ("fn f(t: &mut Two) { t.next.as_mut(); }", "write t.dirty"),
            ("fn f(n: &Node) { n.kids[Id(0)] + 1; }", "world, read n.kids[].total"),
        ],
    );
}

#[test]
fn operators_and_the_traits_of_std_run_code() {
    let items = "struct L(u32);
        macro_rules! loud { ($value:expr) => {{ println!(); $value }} }
        impl Clone for L { fn clone(&self) -> L { loud!(L(0)) } }
        impl Default for L { fn default() -> L { loud!(L(0)) } }
        impl PartialEq for L { fn eq(&self, _: &L) -> bool { loud!(true) } }
        impl Eq for L {}
        impl PartialOrd for L { fn partial_cmp(&self, o: &L) -> Option<std::cmp::Ordering> { Some(self.cmp(o)) } }
        impl Ord for L { fn cmp(&self, o: &L) -> std::cmp::Ordering { loud!(self.0.cmp(&o.0)) } }
        impl std::hash::Hash for L { fn hash<H: std::hash::Hasher>(&self, _: &mut H) { loud!(()) } }
        impl std::fmt::Debug for L { fn fmt(&self, _: &mut std::fmt::Formatter) -> std::fmt::Result { loud!(Ok(())) } }
        impl std::fmt::Display for L { fn fmt(&self, _: &mut std::fmt::Formatter) -> std::fmt::Result { loud!(Ok(())) } }
        impl std::fmt::Write for L { fn write_str(&mut self, _: &str) -> std::fmt::Result { loud!(Ok(())) } }
        impl std::ops::Add<L> for u32 { type Output = u32; fn add(self, _: L) -> u32 { loud!(0) } }
        impl std::ops::AddAssign<&L> for u32 { fn add_assign(&mut self, _: &L) { loud!(()) } }
        impl std::ops::Neg for &L { type Output = u32; fn neg(self) -> u32 { loud!(0) } }
        impl std::ops::Shl<u32> for &mut Node { type Output = (); fn shl(self, w: u32) { self.w = w } }
        impl From<u8> for L { fn from(_: u8) -> L { loud!(L(0)) } }
        impl From<&L> for u64 { fn from(_: &L) -> u64 { loud!(0) } }
        impl std::str::FromStr for L { type Err = (); fn from_str(_: &str) -> Result<L, ()> { loud!(Err(())) } }
        impl std::iter::Sum<u32> for L { fn sum<I: Iterator<Item = u32>>(_: I) -> L { loud!(L(0)) } }
        impl FromIterator<u32> for L { fn from_iter<I: IntoIterator<Item = u32>>(_: I) -> L { loud!(L(0)) } }
        #[derive(Clone, Debug, Default, PartialEq)] struct Outer { inner: Option<Box<L>>, plain: L }
        fn take(_: L) {}";
    let sources = [
        "fn f(l: L) { 1 + l; }",
        "fn f(l: &L, n: &mut Node) { n.w += l; }",
        "fn f(l: &L) { -l; }",
        "fn f(a: &Outer, b: &Outer) { a == b; }",
        "fn f(v: &[L], l: &L) { v.contains(l); }",
        "fn f(v: &mut Vec<L>) { v.sort(); }",
        "fn f(v: &[L]) { v.iter().max(); }",
        "fn f(v: &[u32]) { v.iter().min_by_key(|w| L(**w)); }",
        "fn f(m: &HashMap<L, u32>) { m[&L(0)] + 1; }",
        "fn f(m: &mut BTreeMap<L, u32>) { m.insert(L(0), 1); }",
        "fn f(v: &[L]) { let s: HashSet<&L> = v.iter().collect(); }",
        "fn f(o: &Outer) { o.clone(); }",
        "fn f(v: &[L]) { v.to_vec(); }",
        "fn f(v: &[L]) { Vec::from(v); }",
        "fn f(v: &[L]) { v.iter().eq(v); }",
        "impl FromIterator<L> for Vec<u8> { fn from_iter<I>(_: I) -> Vec<u8> { loud!(vec![]) } } fn f() { Some(L(0)).into_iter().collect::<Vec<u8>>(); }",
        "impl L { fn clone(&self) {} } fn copy<T: Clone>(t: &T) { t.clone(); } fn f(l: &L) { copy(l); }",
        "fn f(v: &[L]) { v.iter().cloned().count(); }",
        "fn f() { vec![L(0); 3]; }",
        "fn f(o: &Outer) { format!(\"{o:?}\"); }",
        "fn f(l: &L) { l.to_string(); }",
        "fn f(l: &L) { std::fmt::format(format_args!(\"{l}\")); }",
        "fn f(l: &mut L) { use std::fmt::Write; write!(l, \"x\"); }",
        "fn f(o: &mut Outer) { std::mem::take(o); }",
        "fn f(m: &mut HashMap<u32, L>) { m.entry(0).or_default(); }",
        "fn f() { Outer { inner: None, ..Default::default() }; }",
        "fn f(r: Result<u32, u8>) -> Result<u32, L> { Ok(r?) }",
        "fn f() { take(1u8.into()); }",
        "fn f() { { let x = 1u8.into(); take(x) }; }",
        "fn f(l: &L) { u64::from(l); }",
        "fn f(s: &str) { s.parse().map(take); }",
        "fn f(n: &Node) { n.kids.iter().map(|k| k.w).sum::<L>(); }",
        "fn f(n: &Node) { take(n.kids.iter().map(|k| k.w).collect()); }",
        "fn f<T: Clone>(t: &T) { t.clone(); }",
        "fn show(t: impl std::fmt::Debug) { format!(\"{t:?}\"); } fn f(l: &L) { show(l); }",
        "fn f(l: &L) { other::serialize(l); }",
    ];
    at_least_with(items, &sources.map(|source| (source, "world")));
    at_least_with(items, &[("fn f(n: &mut Node) { n << 1; }", "write n.w")]);
}

#[test]
fn iterators_of_the_crate_run_code() {
    let items = "struct Walk<'a>(&'a mut Node);
        impl Iterator for Walk<'_> { type Item = u32; fn next(&mut self) -> Option<u32> { println!(); self.0.w += 1; None } }
        impl<'a> IntoIterator for &'a mut Node { type Item = u32; type IntoIter = Walk<'a>; fn into_iter(self) -> Walk<'a> { Walk(self) } }
        fn hidden(n: &mut Node) -> impl Iterator<Item = u32> { Walk(n) }
        fn boxed(n: &mut Node) -> Box<dyn Iterator<Item = u32> + '_> { Box::new(Walk(n)) }
        fn drain(all: impl Iterator<Item = u32>) { for _ in all {} }";
    let sources = [
        "fn f(n: &mut Node) { for _ in Walk(n) {} }",
        "fn f(n: &mut Node) { for _ in n {} }",
        "fn f(n: &mut Node) { Walk(n).count(); }",
        "fn f(n: &mut Node) { hidden(n).last(); }",
        "fn f(n: &mut Node) { boxed(n).next(); }",
        "fn f(n: &mut Node) { drain(Walk(n)); }",
        "fn f(n: &mut Node) { drain((0..1).chain(n)); }",
        "fn f(n: &mut Node, v: &mut Vec<u32>) { v.extend(n); }",
        "fn f(n: &mut Node) { Some(n).into_iter().flatten().count(); }",
    ];
    at_least_with(items, &sources.map(|source| (source, "world, write n.w")));
    at_least_with(
        items,
        &[
            ("fn f(n: &mut Node) { let mut all = hidden(n); all.next(); }", "world, write all"),
            ("fn f(n: &mut Node) { let mut all = Walk(n).skip(1); all.next(); }", "world, write all"),
            ("fn f(n: &Node) { let all = n.kids.iter().inspect(|_| println!()); all.count(); }", "world"),
        ],
    );
}

#[test]
fn values_are_dropped() {
    let items = "struct D; impl Drop for D { fn drop(&mut self) { println!() } }
        struct Holder { slot: Option<D>, list: Vec<D>, map: HashMap<u32, Box<D>>, cell: Cell<Option<D>> }
        struct Bump<'a>(&'a mut u32); impl Drop for Bump<'_> { fn drop(&mut self) { *self.0 += 1 } }
        macro_rules! noisy { ($name:ident) => { struct $name; impl Drop for $name { fn drop(&mut self) { println!() } } } }
        noisy!(Made);
        fn guard() -> impl Sized { D }";
    let sources = [
        "fn f(h: &mut Holder) { h.slot = None; }",
        "fn f(h: &mut Holder) { h.list.clear(); }",
        "fn f(h: &mut Holder) { h.list.dedup_by(|_, _| true); }",
        "fn f(h: &mut Holder) { h.map.retain(|_, _| false); }",
        "fn f(h: &Holder) { h.cell.set(None); }",
        "fn eat(_: Holder) {} fn f(h: Holder) { eat(h); }",
        "fn reset<T: Default>(t: &mut T) { *t = T::default() } fn f(h: &mut Holder) { reset(&mut h.slot); }",
        "fn f(b: &mut Option<Box<dyn Send>>) { *b = None; }",
        "fn f() { Made; }",
        "fn f() { guard(); }",
        "fn f() { let mut all = Vec::new(); all.push(D); all.clear(); }",
        "fn f(d: D) { let keep = move || { let _ = &d; }; drop(keep); }",
    ];
    at_least_with(items, &sources.map(|source| (source, "world")));
    at_least_with(items, &[("fn f(n: &mut Node) { Bump(&mut n.w); }", "write n.w")]);

    let drops = |parameters: &str, value: &str| {
        let workspace = load(&format!("{items} fn f({parameters}) {{ {value} }}"), &[]);
        let (scope, syn::Stmt::Expr(value, _)) = last_statement(&workspace) else { panic!("{value}") };
        [scope.has_effectful_drop(&scope.type_of(value)), scope.leaves_effectful_drop(value)]
    };
    for value in ["D", "guard()", "Bump(&mut n.w)", "c.borrow()", "m.lock().unwrap()", "Some(Box::new(Made))"]
    {
        assert_eq!(
            drops("n: &mut Node, c: &RefCell<u32>, m: &std::sync::Mutex<u32>", value),
            [true; 2],
            "{value}"
        );
    }
    assert_eq!(drops("c: &RefCell<Vec<u32>>", "c.borrow().len()"), [false, true]);
    for value in ["n.clone()", "&n.w", "n.kids.iter().map(|k| k.w)", "Vec::new()"] {
        assert_eq!(drops("n: &Node", value), [false; 2], "{value}");
    }
}

#[test]
fn any_implementation_may_be_called() {
    let items = "trait Act { fn act(&self, n: &mut Node) { n.total = 0 } fn make() -> u32 where Self: Sized { 0 } }
        struct A; struct B; struct W<T>(T);
        impl Act for A {}
        impl Act for B { fn act(&self, n: &mut Node) { n.w = 0 } fn make() -> u32 { println!(); 0 } }
        impl<T: Act + ?Sized> Act for Box<T> { fn act(&self, n: &mut Node) { n.name.clear(); (**self).act(n) } }
        impl Act for W<u8> { fn act(&self, _: &mut Node) { println!() } }
        trait Ext { fn first(self); } impl Ext for &mut Vec<Node> { fn first(self) { self.clear() } }
        trait Loud { fn shout(&self) { println!() } } impl<T: std::fmt::Debug> Loud for T {}
        struct P; impl P { fn go(&mut self) {} } trait Go { fn go(&self) { println!() } } impl Go for P {}
        pub trait Open { fn run(&self); }";
    at_least_with(
        items,
        &[
            ("fn f(a: &dyn Act, n: &mut Node) { a.act(n); }", "write n.w, write n.total"),
            ("fn f<T: Act>(a: &T, n: &mut Node) { T::act(a, n); }", "write n.w, write n.total"),
            ("fn f(n: &mut Node) { Act::act(&B, n); }", "write n.w"),
            ("fn f(n: &mut Node) { <B as Act>::act(&B, n); }", "write n.w"),
            ("fn f(n: &mut Node) { Box::new(B).act(n); }", "write n.w, write n.name"),
            ("fn f(n: &mut Node) { other::get().act(n); }", "write n.w, world"),
            ("fn g<T: Act>() -> u32 { T::make() } fn f() { g::<B>(); }", "world"),
            ("fn f<T>(w: W<T>, n: &mut Node) where W<T>: Act { w.act(n); }", "world"),
            ("fn f(n: &mut Node) { (&mut n.kids).first(); }", "write n.kids"),
            ("fn f(n: &Node) { n.w.shout(); }", "world"),
            ("fn f(mut p: P) { p.go(); }", "world"),
            (
                "impl B { fn act(&self, _: &mut Node) {} } fn g(a: &impl Act, n: &mut Node) { a.act(n) } fn f(n: &mut Node) { g(&B, n); }",
                "write n.w",
            ),
            ("impl B { fn make() -> u32 { 0 } } fn g<T: Act>() { T::make(); } fn f() { g::<B>(); }", "world"),
            ("fn f(o: &dyn Open) { o.run(); }", "world, after, write any cell"),
            ("fn f(e: &dyn std::fmt::Display) { e.to_string(); }", "world, after"),
            ("fn f(w: &mut impl std::io::Write) { w.flush(); }", "world, after"),
            ("fn f(v: &mut impl other::Visitor) { v.visit(); }", "world, after"),
        ],
    );
}

#[test]
fn closures_and_functions_are_values() {
    let items = "fn clear(n: &mut Node) { n.w = 0; println!() }
        fn setter() -> impl Fn(&mut Node) { |n| n.w = 0 }
        struct Hooks<F> { hook: F } struct Boxed { hook: Box<dyn Fn(&mut Node)> }
        fn twice(n: &mut Node, g: &mut dyn FnMut(&mut Node)) { g(n); for k in &mut n.kids { twice(k, g) } }
        fn through(n: &mut Node, get: impl Fn(&mut Node) -> &mut u32) { *get(n) = 0 }
        const TABLE: [fn(&mut Node); 1] = [clear];
        impl Node { const HOOK: fn(&mut Node) = clear; }";
    at_least_with(
        items,
        &[
            ("fn f(n: &mut Node) { n.kids.iter_mut().for_each(clear); }", "write n.kids[].w, world"),
            ("fn f(n: &mut Node) { let g = |n: &mut Node| clear(n); g(n); }", "write n.w, world"),
            ("fn f(n: &mut Node) { let g = clear; g(n); }", "write n.w, world"),
            ("fn f(n: &mut Node) { let mut g = || n.w = 0; }", "&mut n.w"),
            ("fn f(n: &mut Node) { setter()(n); }", "write n.w"),
            (
                "fn f(n: &mut Node) { { let c = Cell::new((|_| {}) as fn(&mut Node)); c.set(clear); c.get()(n) }; }",
                "write n.w",
            ),
            ("fn f(n: &mut Node) { (Hooks { hook: clear }.hook)(n); }", "write n.w, world"),
            (
                "fn f(n: &mut Node) { { let mut all: Vec<fn(&mut Node)> = Vec::new(); all.push(clear); all[0](n) }; }",
                "write n.w, world",
            ),
            ("fn f(b: &Boxed, n: &mut Node) { (b.hook)(n); }", "write n, world, after"),
            (
                "fn run(b: &Boxed, n: &mut Node) { (b.hook)(n) } fn f(b: &Boxed, n: &mut Node) { run(b, n); }",
                "write n, world, after",
            ),
            ("fn f(g: impl Fn(u32) -> u32, n: &Node) { Some(n.w).map(g); }", "world, after"),
            ("fn f(n: &mut Node) { twice(n, &mut |k| k.w = 0); }", "write n.w, write n.kids[].kids[].w"),
            ("fn f(n: &mut Node) { through(n, |n| &mut n.total); }", "write n.total"),
            ("fn f(n: &mut Node) { TABLE[0](n); }", "write n.w, world"),
            ("fn f(n: &mut Node) { Node::HOOK(n); }", "write n.w, world"),
            ("fn f(n: &mut Node) { other::each(&mut n.kids, clear); }", "write n.kids, world"),
            (
                "fn f(n: &Node, count: &mut u32) { n.name.contains(|_| { *count += 1; true }); }",
                "write count",
            ),
        ],
    );
}

#[test]
fn references_are_followed_wherever_they_go() {
    at_least(&[
        (
            "fn f(n: &mut Node) { { let mut at = n; while let Some(k) = &mut at.next { k.w = 0; at = k } }; }",
            "write n.next.Some.0.next.Some.0.w",
        ),
        (
            "fn f(n: &mut Node) { { let mut all = vec![n]; while let Some(k) = all.pop() { k.w = 0; all.extend(&mut k.kids) } }; }",
            "write n.w, write n.kids[].kids[].w",
        ),
        (
            "fn f(n: &mut Node) { { let (mut a, mut b) = (&mut n.w, &mut n.total); std::mem::swap(&mut a, &mut b); *a = 0 }; }",
            "write n.total",
        ),
        (
            "fn f(n: &mut Node) { { let (a, b); (a, b) = (&mut n.w, &mut n.total); *b = *a }; }",
            "write n.total, read n.w",
        ),
        ("fn f(n: &mut Node) { (n.w, _) = (1, 2); }", "write n.w"),
        ("fn f(n: &mut Node) { **RefCell::new(&mut n.w).borrow_mut() = 0; }", "write n.w"),
        ("fn f(n: &mut Node) { n.kids[1..].reverse(); }", "write n.kids"),
        (
            "fn f(n: &mut Node) { if let [first, rest @ ..] = &mut n.kids[..] { first.w = rest[0].total } }",
            "write n.kids[].w, read n.kids[].total",
        ),
        ("fn f(n: &mut Node) { *loop { break &mut n.w } = 0; }", "write n.w"),
        (
            "fn f(n: &mut Node) { *n.kids.iter_mut().fold(&mut n.w, |_, k| &mut k.total) = 0; }",
            "write n.w, write n.kids[].total",
        ),
        (
            "fn f(n: &mut Node) { for (_, w) in n.kids.iter_mut().map(|k| (k.w, &mut k.total)).collect::<HashMap<_, _>>() { *w = 0 } }",
            "write n.kids[].total",
        ),
        ("fn f(t: &mut (u32, u32, u32)) { { let (.., last) = t; *last = 0 }; }", "write t.2"),
        (
            "fn f(n: &mut Node) { match n.w { 0 if { n.total += 1; false } => {} _ => {} } }",
            "read n.w, write n.total",
        ),
        ("fn f(n: &mut Node) { n.name.make_ascii_uppercase(); }", "write n.name"),
        ("use other::Zeroize; fn f(n: &mut Node) { n.w.zeroize(); }", "write n.w"),
        ("fn f(a: &Node, b: &Node) { let most = (&a.name).max(&b.name); }", "&a.name, &b.name"),
        (
            "fn put<'a>(all: &mut Vec<&'a mut u32>, w: &'a mut u32) { all.push(w) } fn f(n: &mut Node) { { let mut all = Vec::new(); put(&mut all, &mut n.w); *all[0] = 0 }; }",
            "write n.w",
        ),
        (
            "fn even(n: &mut Node) { n.kids.iter_mut().for_each(odd) } fn odd(n: &mut Node) { if let Some(k) = &mut n.next { even(k) } n.w = 0; println!() } fn f(n: &mut Node) { even(n); }",
            "write n.kids[].next.Some.0.kids[].w, world",
        ),
    ]);
}

#[test]
fn cells_are_found_by_any_way() {
    let items = "type Slot = Cell<u32>;
        #[derive(Clone, Debug, PartialEq)] struct C { a: Slot, r: RefCell<u32> }
        impl C { fn slot(&self) -> &Slot { &self.a } }
        enum E { V(Cell<u8>) } struct G<T> { t: T }
        thread_local!(static K: RefCell<Vec<u32>> = { println!(); RefCell::default() });
        static L: std::sync::LazyLock<u32> = std::sync::LazyLock::new(|| { println!(); 0 });
        static M: std::sync::LazyLock<std::sync::Mutex<u32>> = std::sync::LazyLock::new(Default::default);";
    at_least_with(
        items,
        &[
            ("fn f(c: &C) { c.slot().set(1); }", "write any Cell<u32>"),
            ("fn f(C { a, .. }: &C) { Cell::set(a, 1); }", "write any Cell<u32>"),
            ("fn f(c: &C, d: &C) { c.a.swap(&d.a); }", "write any Cell<u32>"),
            ("fn f(E::V(cell): &E) { cell.set(1); }", "write any Cell<u8>"),
            ("fn f(g: &G<Cell<u8>>) { g.t.set(1); }", "write any Cell<u8>"),
            ("fn f(c: &C) { c.clone(); }", "read the cell C::a, read the cell C::r"),
            ("fn f(c: &[Rc<C>]) { format!(\"{c:?}\"); }", "read the cell C::a"),
            ("fn f(c: &C) { other::poke(c); }", "write the cell C::a"),
            ("fn f(c: &C) { let any = std::convert::identity(c); any.a.set(1); }", "write the cell C::a"),
            ("fn f(c: &C) { let mut guard = c.r.borrow_mut(); *guard += 1; }", "write any RefCell<_>"),
            ("fn f() { K.with_borrow_mut(|all| all.push(1)); }", "write the thread-local K, world"),
            ("fn f() { *L + 1; }", "world"),
            ("fn f() { *M.lock().unwrap() += 1; }", "write any std::sync::Mutex<u32>"),
            ("fn f(sender: &std::sync::mpsc::Sender<u32>) { sender.send(1); }", "handles"),
            ("fn f(receiver: &std::sync::mpsc::Receiver<u32>) { for _ in receiver {} }", "handles"),
            ("fn f(map: &other::Map) { map.insert(1); }", "write any cell"),
            ("fn f(n: &Rc<Node>) { Rc::strong_count(n); }", "full"),
        ],
    );

    let workspace = load(
        &format!("{items} fn f(c: &C, p: &Slot, q: &Cell<u8>) {{ (c.a.get(), p.get(), q.get()); }}"),
        &[],
    );
    let (scope, statement) = last_statement(&workspace);
    let [(field, ..), (same, ..), (other, ..)] = &scope.statement_effects(statement).outside[..] else {
        panic!()
    };
    assert!(field.overlaps(same) && same.overlaps(field) && !field.overlaps(other) && !same.overlaps(other));
    let any = Outside::Cells(Default::default());
    assert!(any.overlaps(field) && any.overlaps(&Outside::Handles) && !any.overlaps(&Outside::World));
}

#[test]
fn macros_and_conditions_hide_nothing() {
    at_least(&[
        (
            "macro_rules! set { ($p:expr) => {{ let n = 0; $p = n }} } fn f(n: &mut Node) { set!(n.w); }",
            "write n.w",
        ),
        (
            "macro_rules! w { ($n:ident) => { $n.w } } macro_rules! v { ($n:ident) => { w!($n) } } fn f(n: &mut Node) { v!(n) = 0; }",
            "write n.w",
        ),
        ("fn f(n: &mut Node) { macro_rules! zero { () => { n.w = 0 } } zero!(); }", "write n.w"),
        (
            "macro_rules! check { ($c:expr) => { if !$c { return } } } fn f(n: &Node) { check!(n.w > 0); }",
            "returns, read n.w",
        ),
        (
            "macro_rules! all { ($($p:expr),*) => { $($p = 0;)* } } fn f(n: &mut Node) { all!(n.w, n.total); }",
            "write n.w, write n.total",
        ),
        ("macro_rules! vec { () => { println!() } } fn f() { vec![]; }", "world"),
        ("macro_rules! again { () => { again!() } } fn f() { again!(); }", "world, after"),
        (
            "macro_rules! defer { () => { struct G; impl Drop for G { fn drop(&mut self) { println!() } } let _g = G; } } fn f() { defer!(); }",
            "full",
        ),
        (
            "fn f(n: &mut Node, name: &str) { other::emit!(n, \"{name}\"); }",
            "write n, read name, world, after, returns, breaks",
        ),
        ("fn f(n: &Node) -> anyhow::Result<()> { anyhow::ensure!(n.w > 0, \"no\"); }", "returns"),
        ("fn f(n: &mut Node) { debug_assert!(n.kids.pop().is_some()); }", "write n.kids"),
        (
            "#[cfg(a)] fn g(n: &mut Node) { n.w = 0 } #[cfg(not(a))] fn g(n: &mut Node) { n.total = 0 } fn f(n: &mut Node) { g(n); }",
            "write n.w, write n.total",
        ),
        (
            "#[cfg(not(test))] impl Node { fn g(&self) {} } #[cfg(test)] impl Node { fn g(&self) { println!() } } fn f(n: &Node) { n.g(); }",
            "world",
        ),
        ("mod a { pub fn g() { println!() } } use a::*; #[cfg(a)] fn g() {} fn f() { g(); }", "world"),
        (
            "fn f(n: &mut Node) { { let p = &mut n.w; #[cfg(a)] let p = &mut n.total; *p = 0 }; }",
            "write n.w, write n.total",
        ),
        (
            "fn g(n: &mut Node) -> &mut u32 { #[cfg(a)] { &mut n.w } #[cfg(not(a))] { &mut n.total } } fn f(n: &mut Node) { *g(n) = 0; }",
            "write n.w, write n.total",
        ),
        ("fn drop(_: u32) { println!() } fn f() { drop(1); }", "world"),
        ("fn g() {} fn f() { { fn g() { println!() } g() }; }", "world"),
        ("#[other::instrument] fn g() {} fn f() { g(); }", "world"),
    ]);
}

#[test]
fn the_world_is_known() {
    at_least(&[
        ("fn f(p: &std::path::Path) { p.join(\"a\").exists(); }", "world, after"),
        ("fn f(n: &Node) { std::fs::write(\"a\", &n.name); }", "world, after"),
        ("fn f(mut file: &std::fs::File) { use std::io::Write; writeln!(file); }", "world, after"),
        ("use std::process::exit as quit; fn f() { quit(1); }", "world, after"),
        ("use std::env::*; fn f() { var(\"A\"); }", "world, after"),
        ("static mut N: u32 = 0; fn g() { unsafe { N += 1 } } fn f() { g(); }", "world, full"),
        ("unsafe extern \"C\" { safe fn g(); } fn f() { g(); }", "world, after"),
    ]);
    exactly(&[
        ("fn f(start: &std::time::Instant) { start.elapsed(); }", "read start, world"),
        ("fn f() { std::time::Instant::now(); }", "world"),
        ("fn f(out: &mut std::io::Stdout) { writeln!(out).unwrap(); }", "write out, world"),
        ("fn f() { dbg!(1); }", "world"),
    ]);
    assert!(effects_of("fn f() { rand::random::<u8>(); }").contains(&"world".to_owned()));

    let is_impure = |path: &str| {
        let workspace = load("use other::clock::tick; fn f() { tick(); }", &[path]);
        let (scope, statement) = last_statement(&workspace);
        scope.statement_effects(statement).barrier == Barrier::AfterEarlier
    };
    assert_eq!(
        ["other", "other::tick", "other::clock::tick", "other::tock", "another"].map(is_impure),
        [true, true, true, false, false]
    );
    let workspace = load("fn f(slot: &mut Option<other::Guard>) { *slot = None; }", &["other::Guard"]);
    let (scope, statement) = last_statement(&workspace);
    assert_eq!(scope.statement_effects(statement).barrier, Barrier::AfterEarlier);
}

#[test]
fn large_and_circular_code_is_analyzed() {
    let chain: String =
        (0..3000).map(|index| format!("fn g{index}(n: &mut Node) {{ g{}(n) }}\n", index + 1)).collect();
    let lists = (0..40).map(|index| format!("let mut v{index} = Vec::new();")).join(" ");
    let borrows = (0..40).map(|index| format!("&mut v{index}")).join(", ");
    let doubling = "let a = (a, a);".repeat(200);
    at_least(&[
        (
            &format!("{chain} fn g3000(n: &mut Node) {{ n.w = 0; g0(n) }} fn f(n: &mut Node) {{ g0(n); }}"),
            "write n.w",
        ),
        (&format!("fn f(n: &Node) {{ {}n.w; }}", "1 + ".repeat(3000)), "read n.w"),
        (&format!("fn f(n: &Node) {{ {{ let a = &n.w; {doubling} println!(\"{{a:?}}\") }}; }}"), "read n.w"),
        (
            &format!(
                "fn f(n: &mut Node) {{ {{ {lists} let last = &mut n.w; [{borrows}][0].push(last); *v9[0] = 0 }}; }}"
            ),
            "write n.w",
        ),
        ("fn g<T>(t: T) { println!(); g((&t, &t)) } fn f() { g(1u8); }", "world"),
        (
            "type A = (B, B); type B = (A, A); trait T: U {} trait U: T {} fn f<X: T>(a: A, x: X) { x.m(a); }",
            "world",
        ),
        (
            "use self::a as b; use self::b as a; mod m { pub use super::m::*; } fn f() { a(); m::c(); }",
            "world",
        ),
        (
            "struct S; impl std::ops::Deref for S { type Target = S; fn deref(&self) -> &S { println!(); self } } fn f(s: S) { s.x.m(); }",
            "world",
        ),
        ("macro_rules! m { ($($t:tt)*) => { m!($($t)* $($t)*) } } fn f() { m!(a); }", "world"),
    ]);
}
