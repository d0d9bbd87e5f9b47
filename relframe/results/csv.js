// Writes rows of a table as a CSV file, with every digit of each number.

const MONTHS =
  "jan(uary?)?|feb(ruary?)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?|oct(ober)?|nov(ember)?|dec(ember)?" +
  "|ene|abr|ago|set|out|dic|dez|gen|mag|giu|lug|ott|fev|avr|mai|mei|mrt|mrz|okt|tamm"; // in other locales
// A spreadsheet may turn these into a number, a date, a truth value or a formula.
const CHANGEABLE = new RegExp(`^(\\P{L}|(true|false)$|(${MONTHS})[ ./-]*\\d)`, "iu");

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

// A formula that is only a text stays that text. Excel allows 255 characters between its quotes.
const protectedText = (text) => (CHANGEABLE.test(text) ? `=${text.match(/[^]{1,120}/gu).map(quoted).join("&")}` : text);

function csvOf(columns, rows, isForSpreadsheet) {
  function field(value) {
    if (typeof value === "number") return Number.isNaN(value) ? "" : String(value).replace("Infinity", "Inf");
    const text = isForSpreadsheet ? protectedText(value) : value;
    return /[",;\t\r\n]/.test(text) ? quoted(text) : text;
  }
  const lines = rows.map((row) => columns.map((column) => field(column.values[row])).join(","));
  const text = [columns.map((column) => field(column.name)).join(","), ...lines, ""].join("\r\n");
  return isForSpreadsheet ? `\ufeff${text}` : text; // Excel needs the mark to read UTF-8
}

function save(text, name) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
