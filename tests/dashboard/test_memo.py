from django.template import engines


def template(text):
    return engines["django"].from_string(text)


class Counted:
    uses = 0

    def use(self):
        self.uses += 1
        return self.uses


def test_content_is_rendered_again_only_for_new_values():
    row, counted = template("{% memo counted n=row.n %}{{ counted.use }}{% endmemo %}"), Counted()
    drawn = [row.render({"counted": counted, "row": {"n": n}}) for n in (7, 7, 8, 7)]
    assert drawn == ["1", "1", "2", "1"]


def test_content_sees_only_what_is_named_and_escapes_it():
    row = template("{% memo named %}{{ named }}{{ other }}{% endmemo %}")
    assert row.render({"named": "<b>", "other": "somebody's"}) == "&lt;b&gt;"
