import io
import sys

from mecgym.support import progress as bars


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_work_within_work_shares_one_display_and_leaves_it(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with bars.progress("outer", 2):
        (display,) = bars._shown
        with bars.progress("inner", 5) as advance:
            advance()
            assert [(t.description, t.completed) for t in display.tasks] == [
                ("outer", 0),
                ("inner", 1),
            ]
        assert [task.description for task in display.tasks] == ["outer"]
    assert not bars._shown
