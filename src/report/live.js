// Sends what the person chooses, and shows what the program answers. It computes nothing.
"use strict";
const $ = (id) => document.getElementById(id);
const address = (path) => path + location.search;
// No parameter has a space in its name.
const TIME = "over time";
let choices = {};
let shownSliders = "";
let sending = false;
let changed = false;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// One question is under way at a time, and the latest choices follow it.
async function ask(change) {
  Object.assign(choices, change);
  changed = true;
  if (sending) return;
  sending = true;
  while (changed) {
    changed = false;
    await fetch(address("ask"), { method: "POST", body: JSON.stringify(choices) }).catch(() => {});
  }
  sending = false;
}

function slider({ name, unit, min, max, step }, index) {
  const id = `value${index}`;
  const box = element("input", { type: "number", step: "any", id });
  const range = element("input", { type: "range", min, max, step, name, ariaLabel: name });
  const move = (from, to) => () => {
    if (from.value === "") return;
    to.value = from.value;
    const others = choices.values.filter(([other]) => other !== name);
    ask({ values: [...others, [name, from.value + unit]] });
  };
  range.oninput = move(range, box);
  box.onchange = move(box, range);
  const label = element("label", { htmlFor: id }, name);
  return element("div", { className: "slider" }, label, box, element("span", {}, unit), range);
}

function offer(select, names, chosen) {
  if ([...select.options].map((option) => option.value).join("\n") !== names.join("\n")) {
    select.replaceChildren(...names.map((name) => new Option(name, name)));
  }
  select.value = chosen;
}

// A control that is in use is left as the person has it.
function fill(control, value) {
  if (control !== document.activeElement) control.value = value;
}

function showControls(view) {
  choices = view.choices;
  const sliders = JSON.stringify(view.sliders.map(({ value, ...rest }) => rest));
  if (sliders !== shownSliders) $("sliders").replaceChildren(...view.sliders.map(slider));
  shownSliders = sliders;
  view.sliders.forEach(({ value }, index) => {
    $("sliders").children[index].querySelectorAll("input").forEach((input) => fill(input, value));
  });
  $("case-row").hidden = view.cases.length < 2;
  $("until-row").hidden = !choices.until;
  offer($("case"), view.cases, choices.case);
  offer($("metric"), view.metrics, choices.metric);
  const names = view.sliders.map(({ name }) => name);
  offer($("along"), [...names, TIME], choices.until ? TIME : choices.along);
  fill($("until"), choices.until);
  fill($("limit"), choices.limit);
}

function showResults(view) {
  document.title = $("title").textContent = view.title;
  $("file").textContent = view.file;
  $("sentence").textContent = view.sentence;
  $("numbers").replaceChildren(...view.numbers.map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  $("standing").textContent = view.standing?.text ?? "";
  $("standing").className = view.standing?.met ? "" : "failed";
  $("notes").replaceChildren(...view.notes.map((note) => element("p", { className: "warning" }, note)));
  // The program drew these, and has escaped every name in them.
  $("diagram").innerHTML = view.diagram;
  // The last curve stays until the next is ready.
  if (view.curve || view.precision || view.finished) $("curve").innerHTML = view.curve ?? "";
  $("method").textContent = view.method ?? "theory";
  $("table").hidden = view.rows.length === 0;
  $("rows").replaceChildren(...view.rows.map((cells) => element("tr", {}, ...cells.map((cell, index) =>
    element("td", { className: index > 0 && index < 4 ? "n" : "" }, cell)))));
  $("command").textContent = view.command;
  const reached = view.precision ? `simulated to ±${view.precision}` : "";
  $("status").textContent = "· " + (view.finished ? reached || "done" : `${reached} simulating…`);
}

async function follow() {
  for (let seen = -1; ; ) {
    try {
      const state = await (await fetch(address("state") + `&after=${seen}`)).json();
      seen = state.version;
      $("error").hidden = !state.error;
      $("error").textContent = state.error ?? "";
      document.body.classList.toggle("stale", Boolean(state.error));
      if (!state.view) continue;
      showResults(state.view);
      if (!sending && (state.is_current || !shownSliders)) showControls(state.view);
    } catch {
      $("status").textContent = "· qsim is not answering";
      await new Promise((resume) => setTimeout(resume, 1000));
    }
  }
}

$("controls").onsubmit = (event) => event.preventDefault();
$("case").onchange = () => ask({ case: $("case").value, values: [] });
$("reset").onclick = () => ask({ values: [] });
$("metric").onchange = () => ask({ metric: $("metric").value, limit: "" });
$("along").onchange = () => {
  const along = $("along").value;
  ask(along === TIME ? { until: $("until").value || "60s" } : { along, until: "" });
};
$("until").onchange = () => ask({ until: $("until").value });
$("limit").onchange = () => ask({ limit: $("limit").value });
$("copy").onclick = () => navigator.clipboard.writeText($("command").textContent);
$("csv").href = address("results.csv");
$("report").href = address("report.html");
follow();
