// The scorecard's filter. Without this script every row shows, and the controls do not.
if (!customElements.get("echo-scorecard")) {
  const plain = (text) => text.toLowerCase().replaceAll("−", "-").replace(/\s+/g, " ").trim();

  customElements.define("echo-scorecard", class extends HTMLElement {
    connectedCallback() {
      // JupyterLab connects an output again when it scrolls; these handlers replace the old ones.
      this.oninput = () => this.filter();
      this.onclick = ({ target }) => {
        const chosen = target.closest("button");
        if (!chosen) return;
        for (const button of this.querySelectorAll("button")) {
          button.setAttribute("aria-pressed", button === chosen);
        }
        this.filter();
      };
      this.querySelector(".echo-filter").hidden = false;
      this.filter();
    }

    filter() {
      const choice = this.querySelector('[aria-pressed="true"]').value;
      const wanted = plain(this.querySelector("input").value);
      let shown = 0, total = 0;
      for (const part of this.querySelectorAll("tbody")) {
        const [title, ...rows] = part.rows;
        for (const row of rows) {
          const found = [title, ...row.cells].some((cell) => plain(cell.textContent).includes(wanted));
          row.hidden = !found || !row.dataset.shownBy.split("|").includes(choice);
          shown += !row.hidden;
        }
        total += rows.length;
        part.hidden = rows.every((row) => row.hidden);
      }
      this.querySelector('[role="status"]').textContent = `${shown} of ${total} rows`;
    }
  });
}
