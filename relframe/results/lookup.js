// Says in words what became of the cases that were searched for.

const MAX_TOLD = 5; // names that get a sentence each; a longer list gets counts
const MAX_GROUPS_NAMED = 8;

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// Rounds a number as the rows that came with the page are rounded.
function rounded(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : value > 0 ? "inf" : "-inf";
  if (Math.abs(value) >= 1e3 && Math.abs(value) < 1e9) return value.toFixed(0);
  const [digits, power] = value.toExponential(2).split("e").map(Number);
  if (power >= -4 && power < 9) return String(Number(value.toPrecision(3)));
  return `${digits}e${power < 0 ? "-" : "+"}${String(Math.abs(power)).padStart(2, "0")}`;
}

// Takes a table's columns, its lookup and the matches of a search, and returns a list of sentences.
function answerTo(matches, columns, { outcomes, words, quoted, absent }) {
  const [note, group] = ["note", "group"].map((role) => columns.find((column) => column.role === role));
  const byOutcome = (items, outcomeOf) =>
    words.map((word, at) => [word, items.filter((item) => outcomeOf(item) === at)]).filter((each) => each[1].length);

  function ofRow(row) {
    const figures = quoted.flatMap(([name, label]) => {
      const value = rounded(columns.find((column) => column.name === name)?.values[row] ?? NaN);
      return value ? [`${label} = ${value}`] : [];
    });
    const details = [figures.join(", "), note?.values[row]].filter(Boolean).join("; ");
    return [words[outcomes[row]], details.replace(/\.$/, "")].filter(Boolean).join(": ");
  }

  function ofRows(rows) {
    const parts = byOutcome(rows, (row) => outcomes[row]).map(([word, some]) => {
      const labels = new Set(some.map((row) => group?.values[row]));
      const areGroups = group && labels.size === some.length && !labels.has("");
      const named = areGroups && labels.size <= MAX_GROUPS_NAMED ? ` (${[...labels].join(", ")})` : "";
      return `${word} in ${counted(some.length, areGroups ? "group" : "row")}${named}`;
    });
    return parts.join("; ");
  }

  function ofName({ term, rows, similar }) {
    if (rows.length) {
      const others = similar.length - rows.length;
      const more = others > 0 ? ` It is also part of the name in ${counted(others, "other row")}.` : "";
      return `${term}: ${rows.length === 1 ? ofRow(rows[0]) : ofRows(rows)}.${more}`;
    }
    if (!similar.length) return `${term}: ${absent}.`;
    const some = similar.length === 1 ? `1 row (${ofRow(similar[0])})` : counted(similar.length, "row");
    return `${term}: no name is exactly that, but it is part of the name in ${some}.`;
  }

  if (matches.length <= MAX_TOLD) return matches.map(ofName);
  const found = matches.filter(({ rows }) => rows.length);
  const best = ({ rows }) => rows.reduce((least, row) => Math.min(least, outcomes[row]), words.length);
  const counts = byOutcome(found, best).map(([word, some]) => `${count(some.length)} ${word}`);
  const others = (hasSimilar, words) => {
    const terms = matches.filter((each) => !each.rows.length && each.similar.length > 0 === hasSimilar);
    return terms.length ? [`${count(terms.length)} ${words}: ${terms.map((each) => each.term).join(", ")}.`] : [];
  };
  return [
    `Found ${count(found.length)} of ${count(matches.length)} names${found.length ? ": " : ""}${counts.join("; ")}.`,
    ...others(true, "found only as part of a name"),
    ...others(false, absent),
  ];
}
