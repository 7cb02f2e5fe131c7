"""The batch page's form: the orders, and the choices that came back with an earlier preview."""

from django import forms

from accounts.trading.order_files.columns import IGNORED
from accounts.trading.order_files.rows import LARGEST_BYTES
from accounts.trading.order_files.tables import Table, read_table
from dashboard.trading.forms import OnceForm


class BatchForm(OnceForm):
    text = forms.CharField(
        label="Paste from a spreadsheet",
        required=False,
        strip=False,
        widget=forms.Textarea(attrs={"rows": 12, "spellcheck": "false", "class": "sheet"}),
    )
    file = forms.FileField(label="Or upload a file (CSV, TSV or .xlsx)", required=False)

    def clean(self) -> None:
        has_text, has_file = (
            self.cleaned_data.get("text", "").strip(),
            self.cleaned_data.get("file"),
        )
        if has_text and has_file:
            raise forms.ValidationError("There is both pasted text and a file. Clear one of them.")
        if not (has_text or has_file or self.errors):
            raise forms.ValidationError("Paste some orders, or choose a file.")

    def table(self) -> Table:
        upload = self.cleaned_data["file"]
        return read_table(upload.read(LARGEST_BYTES + 1) if upload else self.cleaned_data["text"])

    def choices_for(self, layout: str, table: Table) -> dict[int, str] | None:
        """None unless they were made for these very titles."""
        if self.data.get("layout") != layout:
            return None
        return {
            index: IGNORED
            if f"ignore-{index}" in self.data
            else self.data.get(f"column-{index}", "")
            for index in range(len(table.header.cells))
        }

    def decimal_mark_for(self, layout: str) -> str:
        mark = self.data.get("decimal_mark", "")
        return mark if self.data.get("layout") == layout and mark in (".", ",") else ""
