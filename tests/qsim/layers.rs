//! Imports point one way, between the layers and inside them.
//!
//! The source is parsed, and each path is followed through re-exports to the module that defines it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
    sync::LazyLock,
};

use syn::{UseTree, visit::Visit};

/// Names from the root of the crate, or as they are written in a module.
type Names = Vec<String>;

/// What one file brings into scope, and every path that it mentions.
#[derive(Default)]
struct Module {
    imports: BTreeMap<String, Names>,
    paths: Vec<Names>,
    children: Vec<String>,
}

fn is_for_tests(attributes: &[syn::Attribute]) -> bool {
    let lists = attributes.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    lists
        .into_iter()
        .any(|list| list.path.is_ident("cfg") && list.tokens.to_string().contains("test"))
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, mut path: Names) {
        let (last, alias) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(&step.tree, path);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_use(tree, path.clone()));
            }
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.to_string())),
        };
        path.extend((last != "self").then(|| last.to_string()));
        self.imports.insert(alias.unwrap_or_else(|| path.last().unwrap().clone()), path.clone());
        self.paths.push(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.content.is_none() && !is_for_tests(&item.attrs) {
            self.children.push(item.ident.to_string());
        } else if !is_for_tests(&item.attrs) {
            syn::visit::visit_item_mod(self, item);
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&item.tree, Vec::new());
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        syn::visit::visit_path(self, path);
    }

    /// A macro's arguments have no syntax tree.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = call.tokens.to_string().replace(" :: ", "::");
        let words = text.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == ':'));
        let paths = words.filter(|word| word.contains("::"));
        self.paths.extend(paths.map(|path| path.split("::").map(str::to_owned).collect()));
    }
}

struct Source(BTreeMap<Names, Module>);

impl Source {
    fn read(root: &Path) -> Self {
        let (mut modules, mut unread) = (BTreeMap::new(), vec![Names::new()]);
        while let Some(name) = unread.pop() {
            let file = if name.is_empty() { "lib".to_owned() } else { name.join("/") };
            let text = fs::read_to_string(root.join(file + ".rs")).unwrap();
            let mut module = Module::default();
            module.visit_file(&syn::parse_file(&text).unwrap());
            let child = |child: &String| name.iter().chain([child]).cloned().collect();
            unread.extend(module.children.iter().map(child));
            modules.insert(name, module);
        }
        Source(modules)
    }

    /// The module that defines what a path names; `None` if that is another crate.
    fn definer(&self, from: &[String], path: &[String]) -> Option<Names> {
        let Some((first, rest)) = path.split_first() else { return Some(from.to_vec()) };
        let module = &self.0[from];
        match (first.as_str(), module.imports.get(first)) {
            ("crate", _) => self.definer(&[], rest),
            ("self", _) => self.definer(from, rest),
            ("super", _) => self.definer(from.split_last()?.1, rest),
            _ if module.children.contains(first) => {
                self.definer(&[from, &path[..1]].concat(), rest)
            }
            (_, Some(import)) if import[0] != *first => {
                self.definer(from, &[import, rest].concat())
            }
            (_, Some(_)) => None,
            (_, None) => Some(from.to_vec()),
        }
    }

    /// For each module, the siblings that it or its descendants use.
    fn arrows(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut arrows: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (from, module) in &self.0 {
            for to in module.paths.iter().filter_map(|path| self.definer(from, path)) {
                if let Some(depth) = from.iter().zip(&to).position(|(one, other)| one != other) {
                    arrows
                        .entry(from[..=depth].join("::"))
                        .or_default()
                        .insert(to[..=depth].join("::"));
                }
            }
        }
        arrows
    }

    /// For each module, the siblings that it uses, directly or through others.
    fn reach(&self) -> BTreeMap<String, BTreeSet<String>> {
        let arrows = self.arrows();
        let mut reach = arrows.clone();
        for reached in reach.values_mut() {
            let mut unfollowed = Vec::from_iter(reached.clone());
            while let Some(next) = unfollowed.pop() {
                let onward = arrows.get(&next).into_iter().flatten().cloned();
                unfollowed.extend(onward.filter(|module| reached.insert(module.clone())));
            }
        }
        reach
    }

    /// The arrows that lie on a cycle.
    fn cycles(&self) -> Vec<String> {
        let (reach, mut cycles) = (self.reach(), Vec::new());
        for (from, targets) in self.arrows() {
            let returns = |to: &&String| reach.get(*to).is_some_and(|back| back.contains(&from));
            cycles.extend(targets.iter().filter(returns).map(|to| format!("{from} -> {to}")));
        }
        cycles
    }
}

fn source() -> &'static Source {
    static SOURCE: LazyLock<Source> = LazyLock::new(|| Source::read(Path::new("src")));
    &SOURCE
}

#[test]
fn the_solvers_and_the_simulator_never_use_each_other_even_through_a_third() {
    let reach = source().reach();
    assert!(reach["study"].contains("analytic") && reach["study"].contains("sim"));
    for (layer, unknown) in [
        ("analytic", "sim study report cli"),
        ("sim", "analytic study report cli"),
        ("stats", "model analytic sim"),
        ("model", "analytic sim"),
        ("study", "report cli"),
        ("report", "cli"),
    ] {
        for other in unknown.split(' ') {
            assert!(
                !reach.get(layer).is_some_and(|used| used.contains(other)),
                "{layer} uses {other}"
            );
        }
    }
}

#[test]
fn the_command_line_and_the_reports_compute_nothing_themselves() {
    let (source, mut uses) = (source(), BTreeSet::new());
    let is_front = |name: &Names| name.first().is_some_and(|top| top == "cli" || top == "report");
    for (name, module) in source.0.iter().filter(|(name, _)| is_front(name)) {
        for path in module.paths.iter().filter(|path| path[0] == "crate" && path.len() > 1) {
            if ["analytic", "sim", "stats"].contains(&path[1].as_str()) {
                uses.insert(format!("{} uses {}", name[0], path[1..path.len().min(3)].join("::")));
            }
        }
    }
    // This is plain data in a result.
    assert_eq!(uses, BTreeSet::from(["report uses analytic::Accuracy".to_owned()]));
}

/// So that the library builds without the `cli` feature.
#[test]
fn only_the_command_line_uses_the_optional_crates() {
    let manifest = fs::read_to_string("Cargo.toml").unwrap().replace('-', "_");
    let is_optional = |path: &&Names| manifest.contains(&format!("\"dep:{}\"", path[0]));
    let users = source().0.iter().filter(|(_, module)| {
        module.paths.iter().filter(|path| path.len() > 1).any(|path| is_optional(&path))
    });
    let layers: BTreeSet<&str> = users.map(|(name, _)| name[0].as_str()).collect();
    assert_eq!(layers, BTreeSet::from(["cli"]));
}

#[test]
fn no_modules_import_each_other() {
    assert_eq!(source().cycles(), [] as [&str; 0]);
}

#[test]
fn a_cycle_is_found_behind_a_re_export_an_alias_or_a_macro() {
    let folder = tempfile::TempDir::new().unwrap();
    for (file, text) in [
        ("lib.rs", "mod a; mod b; mod c; mod d; use c::Thing as Alias;"),
        ("a.rs", "fn f() { println!(\"{}\", crate::b::g()); }"),
        ("b.rs", "use crate::{Alias, d};"),
        ("c.rs", "struct Thing(super::a::Other);"),
        ("d.rs", "#[cfg(test)] mod tests { use crate::a; }"),
    ] {
        fs::write(folder.path().join(file), text).unwrap();
    }
    assert_eq!(Source::read(folder.path()).cycles(), ["a -> b", "b -> c", "c -> a"]);
}
