// Search and sort for the table of places. Only a page of rows is in the document at a time.
(() => {
  const PAGE = 100;
  const table = document.getElementById("places");
  const body = table.tBodies[0];
  const [search, count, more] = ["search", "count", "more"].map((id) => document.getElementById(id));
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const rows = [...body.rows].map((row) => ({
    row,
    text: fold(`${row.cells[0].textContent} ${row.cells[1].textContent} ${row.dataset.find}`),
    values: [...row.cells].map((cell, column) => (column ? Number(cell.dataset.value) : cell.textContent)),
  }));
  const collator = new Intl.Collator(document.documentElement.lang);
  let limit = PAGE;

  function show(most = limit) {
    const words = fold(search.value).split(/\s+/);
    const found = rows.filter(({ text }) => words.every((word) => text.includes(word)));
    body.replaceChildren(...found.slice(0, most).map(({ row }) => row));
    const local = (number) => number.toLocaleString(document.documentElement.lang);
    count.textContent = count.dataset.text.replace("%1", local(body.rows.length)).replace("%2", local(found.length));
    more.hidden = found.length <= most;
  }

  [...table.tHead.rows[0].cells].forEach((header, column, headers) => {
    header.addEventListener("click", () => {
      const current = header.getAttribute("aria-sort");
      const ascending = current ? current === "descending" : column === 0;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      const compare = column ? (a, b) => a - b : collator.compare;
      rows.sort((a, b) => (ascending ? 1 : -1) * compare(a.values[column], b.values[column]));
      show();
    });
  });
  search.addEventListener("input", () => show((limit = PAGE)));
  more.addEventListener("click", () => show((limit += 5 * PAGE)));
  addEventListener("beforeprint", () => show(Infinity));
  addEventListener("afterprint", () => show());
  document.querySelectorAll(".controls").forEach((control) => (control.hidden = false));
  show();
  table.classList.add("paged");
})();
