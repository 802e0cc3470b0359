//! Random programs in the notation of the tests.
//!
//! A node of variant 0 is a leaf, one of variant 1 has the child `only`, and any other has `left`,
//! `right` and the list `kids`.

use fastrand::Rng;

struct Pass<'r> {
    rng: &'r mut Rng,
    index: usize,
    has_result: bool,
    /// The locals that are assigned here.
    known: Vec<String>,
    lines: Vec<String>,
}

pub fn program(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let (mut main, mut functions) =
        (vec!["fn main n".to_owned(), "  last:num = start".to_owned()], Vec::new());
    for index in 0..rng.usize(2..=5) {
        let mut pass =
            Pass { has_result: rng.bool(), rng, index, known: vec!["p".into()], lines: Vec::new() };
        let (results, place) =
            if pass.has_result { (" -> num", format!("r{index} = ")) } else { ("", String::new()) };
        pass.lines.push(format!("fn pass{index} n p:num{results}"));
        pass.body();
        functions.append(&mut pass.lines);
        let has_result = pass.has_result;
        let is_wrapped = rng.u8(..4) == 0;
        if is_wrapped {
            let exit = if has_result { format!("r{index}") } else { String::new() };
            functions.push(format!("fn wrap{index} n p:num{results}\n  q = prepare p\n  {place}pass{index}(n, q)\n  return {exit}"));
        }
        let argument = if rng.u8(..3) == 0 { "last" } else { "1" };
        main.push(format!(
            "  {place}{}{index}(n.root, {argument})",
            if is_wrapped { "wrap" } else { "pass" }
        ));
        if has_result {
            main.push(format!("  {}use{index} r{index}", if rng.u8(..4) == 0 { "last = " } else { "" }));
        }
    }
    main.push("  finish reads n.root $log0 $log1 $log2 $log3 $log4".into());
    [main, functions].concat().join("\n")
}

impl Pass<'_> {
    fn body(&mut self) {
        self.work(1, true);
        let inner = self.rng.usize(..3) == 0;
        let (mark, depth) = (self.known.len(), if inner { 3 } else { 1 });
        if inner {
            self.test(1);
        }
        self.line(depth, "match n");
        for (label, children) in
            [("case 0", &[][..]), ("case 1", &["n.only"]), ("else", &["n.left", "n.right", "n.kids"])]
        {
            self.line(depth + 1, label);
            self.scoped(|pass| {
                for child in children {
                    pass.work(depth + 2, true);
                    pass.descend(depth + 2, child);
                }
                pass.work(depth + 2, true);
            });
        }
        self.known.truncate(mark);
        self.work(1, true);
        self.leave(1);
    }

    fn descend(&mut self, depth: usize, child: &str) {
        match self.rng.u8(..12) {
            0 => {}
            1 => {
                self.test(depth);
                self.scoped(|pass| pass.descend(depth + 2, child));
            }
            _ if child != "n.kids" => self.call(depth, child),
            2..=4 => {
                let running = format!("running{}", self.lines.len());
                self.line(depth, &format!("{running} := 1"));
                self.line(depth, "for c n.kids");
                self.line(depth + 1, &format!("if {running}"));
                self.scoped(|pass| {
                    pass.call(depth + 2, "c");
                    pass.test(depth + 2);
                    pass.line(depth + 4, &format!("{running} := 0"));
                });
            }
            choice => {
                self.line(depth, if choice == 5 { "for c n.kids backwards" } else { "for c n.kids" });
                self.scoped(|pass| {
                    pass.call(depth + 1, "c");
                    pass.work(depth + 1, false);
                });
            }
        }
    }

    fn call(&mut self, depth: usize, node: &str) {
        let argument = self.operand();
        let place = if self.has_result { self.fresh() + " = " } else { String::new() };
        self.line(depth, &format!("{place}pass{}({node}, {argument})", self.index));
    }

    fn work(&mut self, depth: usize, may_return: bool) {
        let (operand, name) = (self.operand(), format!("step{}_{}", self.index, self.lines.len()));
        let (own, other) = (self.index, self.rng.usize(..=self.index));
        let line = match self.rng.u8(..40) {
            0..=3 => format!("{} = {name} {operand} reads n.f{other}", self.fresh()),
            4..=7 => format!("{name} {operand} reads n.f{other} writes n.f{own}"),
            8..=11 => format!("{name} {operand} reads n.f{own} writes $log{own}"),
            12 if self.rng.bool() => format!("{name} {operand} writes $log{other}"),
            13 if depth == 1 && self.rng.bool() => format!("{name} writes n"),
            14 => format!("p = {name} p {operand}"),
            15 | 16 if may_return => {
                self.test(depth);
                return self.leave(depth + 2);
            }
            _ => return,
        };
        self.line(depth, &line);
    }

    /// Starts a test, and its first arm.
    fn test(&mut self, depth: usize) {
        let (operand, field) = (self.operand(), self.rng.usize(..=self.index));
        self.line(depth, &format!("test ask{}_{} {operand} reads n.f{field}", self.index, self.lines.len()));
        self.line(depth + 1, "then");
    }

    fn leave(&mut self, depth: usize) {
        let result = if self.has_result { self.operand() } else { String::new() };
        self.line(depth, &format!("return {result}"));
    }

    fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let mark = self.known.len();
        write(self);
        self.known.truncate(mark);
    }

    fn operand(&mut self) -> String {
        self.known[self.rng.usize(..self.known.len())].clone()
    }

    /// A new local. Some have no placeholder.
    fn fresh(&mut self) -> String {
        let name = format!("t{}", self.lines.len());
        self.known.push(name.clone());
        if self.rng.u8(..8) == 0 { name } else { name + ":num" }
    }

    fn line(&mut self, depth: usize, text: &str) {
        self.lines.push(format!("{}{text}", "  ".repeat(depth)));
    }
}
