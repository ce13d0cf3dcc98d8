/** Prints objects as the rows of a Markdown table, with their keys as its headings. */
export function printTable(title, rows) {
  const keys = Object.keys(rows[0]);
  const lines = [keys, ...rows.map((row) => keys.map((key) => String(row[key])))];
  const widths = keys.map((_, column) => Math.max(3, ...lines.map((line) => line[column].length)));
  lines.splice(
    1,
    0,
    widths.map((width) => "-".repeat(width)),
  );
  console.log(`\n### ${title}\n`);
  for (const line of lines)
    console.log(`| ${line.map((text, column) => text.padEnd(widths[column])).join(" | ")} |`);
}

/** Three significant digits, or all the whole ones. */
export const figure = (value) =>
  value === undefined ? "n/a" : value >= 99.95 ? value.toFixed(0) : value.toPrecision(3);
