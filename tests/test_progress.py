import time

from dhngis.progress import Progress


def test_an_excused_delay_moves_the_deadline_but_not_a_stop():
    progress = Progress(deadline_s=time.monotonic() - 10)
    assert progress.should_stop
    progress.excused_s.append(1e6)
    assert not progress.should_stop
    assert not progress.within(1e5).should_stop
    progress.stop.set()
    assert progress.should_stop
