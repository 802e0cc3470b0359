//! Whatever the logic refutes, Z3 must refute too. `--nocapture` shows how much more Z3 can.

use std::io::Write;
use std::process::Command;

use itertools::Itertools;
use tempfile::NamedTempFile;

use super::random::Random;
use super::syntax::declarations;
use crate::verifier::logic::Logic;
use crate::verifier::solver::installed::installed;

/// Z3's limit for one question, in its own steps, so that the outcome does not depend on the machine.
const STEPS: u32 = 1_000_000;

struct Question {
    assertion: String,
    refuted_by_us: bool,
}

#[test]
fn what_is_called_unsatisfiable_is() {
    compare_with_z3((0..600).map(|seed| {
        let (test, mut logic) = (Random::new(seed).conjunction(5), Logic::new());
        let formula = test.formula(&mut logic);
        Question { assertion: test.smt(), refuted_by_us: !logic.satisfiable(formula) }
    }));
}

#[test]
fn what_is_called_equal_is() {
    compare_with_z3((1_000_000..1_000_400).map(|seed| {
        let (mut random, mut logic) = (Random::new(seed), Logic::new());
        let (ty, context, a) = (random.ty, random.conjunction(2), random.value(2));
        let b = random.variant(&a);
        let assertion = format!("(and {} (distinct {} {}))", context.smt(), a.smt(ty), b.smt(ty));
        let (context, a, b) = (context.formula(&mut logic), a.term(&mut logic, ty), b.term(&mut logic, ty));
        Question { assertion, refuted_by_us: logic.equal(ty, a, b, context) }
    }));
}

fn compare_with_z3(questions: impl Iterator<Item = Question>) {
    if !installed("z3") {
        return;
    }
    let questions = questions.collect_vec();
    let answers = ask_z3(&questions);
    let answered = |by_us: bool, by_z3: &str| {
        let pairs = questions.iter().zip_eq(&answers);
        let pairs = pairs.filter(|(question, answer)| question.refuted_by_us == by_us && *answer == by_z3);
        pairs.map(|(question, _)| &question.assertion).collect_vec()
    };
    assert_eq!(answered(true, "sat").first(), None, "Z3 satisfies what the logic refutes");
    let [confirmed, unconfirmed, missed, satisfiable] =
        [(true, "unsat"), (true, "unknown"), (false, "unsat"), (false, "sat")]
            .map(|(us, z3)| answered(us, z3).len());
    let all = questions.len();
    println!(
        "Of {all} questions, both refute {confirmed}, only Z3 refutes {missed}, and it satisfies {satisfiable}. \
         It gives up on {unconfirmed} that the logic refutes."
    );
    assert!(confirmed >= all / 4 && satisfiable >= all / 4, "the questions are too one-sided");
    assert!(missed <= confirmed / 3, "the logic has become weaker");
    assert!(unconfirmed <= confirmed / 50, "too many refutations are unchecked");
}

fn ask_z3(questions: &[Question]) -> Vec<String> {
    let mut script = NamedTempFile::new().unwrap();
    writeln!(script, "{}", declarations()).unwrap();
    for Question { assertion, .. } in questions {
        writeln!(script, "(push) (assert {assertion}) (set-option :rlimit {STEPS})").unwrap();
        writeln!(
            script,
            "(check-sat-using (then simplify fpa2bv simplify smt)) (set-option :rlimit 0) (pop)"
        )
        .unwrap();
    }
    let output = Command::new("z3").arg("-smt2").arg(script.path()).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.lines().all(|line| ["sat", "unsat", "unknown"].contains(&line)), "{text}");
    text.lines().map(String::from).collect()
}
