//! The program, whose passes are fused, against a build of the same sources with the passes as written.

#[path = "../src/minifier/mod.rs"]
mod minifier;

mod passes {
    include!(concat!(env!("OUT_DIR"), "/passes_unfused.rs"));
}

use std::io::Write;
use std::process::{Command, Output, Stdio};

use cssparser::{ParseError, Parser, Token};

/// Where Debian's libjs-bootstrap5 puts it.
const BOOTSTRAP: &str = "/usr/share/javascript/bootstrap5/css/bootstrap.css";

fn run(css: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_css-minifier"));
    let mut child =
        command.arg("-").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(css.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

/// What both builds print. It parses again, to the same blocks, and cannot be shortened further.
fn minified(css: &str) -> String {
    let unfused = minifier::minify(css).unwrap();
    assert_eq!(String::from_utf8(run(css).stdout).unwrap(), format!("{unfused}\n"));
    assert_eq!(minifier::minify(&unfused).unwrap(), unfused);
    assert_eq!(outline(&unfused), outline(css));
    unfused
}

/// The nesting of a stylesheet's blocks, with the name before each colon in them.
fn outline(css: &str) -> String {
    fn read(parser: &mut Parser) -> String {
        let (mut outline, mut name) = (String::new(), String::new());
        while let Ok(token) = parser.next().cloned() {
            assert!(!token.is_parse_error(), "{token:?}");
            match token {
                Token::Ident(ident) => name = ident.to_string(),
                Token::Colon => outline += &format!("{name}:"),
                Token::CurlyBracketBlock => {
                    let inside = parser.parse_nested_block(|parser| Ok::<_, ParseError<()>>(read(parser)));
                    outline += &format!("{{{}}}", inside.unwrap());
                    name.clear();
                }
                _ => name.clear(),
            }
        }
        outline
    }
    read(&mut Parser::new(css))
}

#[test]
fn nine_walks_are_fused_into_one() {
    let walks =
        |module: &str| module.matches("stack.deeper()").count() - module.matches("if is_light(").count();
    assert_eq!(walks(include_str!(concat!(env!("OUT_DIR"), "/passes_unfused.rs"))), 9);
    assert_eq!(walks(include_str!(concat!(env!("OUT_DIR"), "/passes.rs"))), 1);
}

#[test]
fn a_small_stylesheet() {
    let expected = concat!(
        r#"@charset "UTF-8";/*! A licence stays. */:root{--gap:0px;--brand:#FF0000;--nothing: }"#,
        r#"#aabbcc>a:hover,.card .title::before{content:"  0.50px  #ffffff  ";margin:0 .5em 0 10%;"#,
        r#"color:#abc;background:#fff url(images/0.50/#ffffff.png);border:1px solid red!important;"#,
        r#"font-weight:700;opacity:1;transition:opacity .5s,color 50ms}"#,
        r#"@media screen and (min-width:600px){.row{flex:1 1 0px;"#,
        r#"width:calc(100% - 0px + 2 * var(--gap,0px));font:normal 1em/1.5 "Black",white}}"#,
        r#"@keyframes from{0%{left:0%}to{left:100%}}"#,
    );
    assert_eq!(minified(include_str!("small.css")), expected);
}

#[test]
fn what_only_looks_shortenable_stays() {
    for css in [
        "a{z-index:1.0;line-height:0px;tab-size:0px;border-image-width:0px;height:0dvh}",
        "a{transition-delay:0s;rotate:0deg;flex-basis:0%;margin:max(0px,1vw)}",
        "a{animation-name:white;font-family:bold;nav-up:#aabbcc;background:element(#aabbcc)}",
        "a{color:var(--c,#ffffff);color:#ffffffff;color:rgb(256,0,0);color:rgb(1,2,3,.5)}",
        "a{margin:0px.5em;border:solid#ff0000;border:rgb(0,0,0)solid;width:1.50e1px}",
        "a{opacity:var(--o,initial);transition-delay:initial;--x:{a : 0.50px};*zoom: 1.50}",
        "a{filter:progid:DX.gradient(startColorstr=#ff0000, x=0.50)}",
        "@font-face{unicode-range:U+0025-00FF, U+0100;font-weight:initial}",
        "@supports (margin: 0px){a :hover,from{top:1px}}",
        "@unknown{ margin : 0px }",
        r"a/**/b,.\31/**/ c,li:nth-child(2n + 01){top:1px}",
    ] {
        assert_eq!(minified(css), css);
    }
}

#[test]
fn nested_rules_and_gradients_are_shortened() {
    let css =
        "a { top: 0PX; &:hover { background: linear-gradient( black , #f00 ) } b:hover { top: 01.0em } }";
    assert_eq!(minified(css), "a{top:0;&:hover{background:linear-gradient(#000,red)}b:hover{top:1em}}");
}

#[test]
fn malformed_css_is_refused_with_its_place() {
    for (css, complaint) in [
        ("a{}\nb{color:red", "line 2, column 2: this is never closed"),
        ("a{content:'x\n}", "line 1, column 11: malformed CSS"),
        (&"(".repeat(100_000), "line 1, column 65: nested too deeply"),
    ] {
        let output = run(css);
        assert_eq!((output.status.code(), &*output.stdout), (Some(2), &b""[..]));
        assert_eq!(String::from_utf8(output.stderr).unwrap(), format!("error: -: {complaint}\n"));
    }
}

#[test]
#[ignore = "needs Debian's libjs-bootstrap5"]
fn bootstrap() {
    let css = std::fs::read_to_string(BOOTSTRAP).unwrap();
    assert!(minified(&css).len() < css.len() * 85 / 100);
}
