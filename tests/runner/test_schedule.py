from probta.runner.schedule import Schedule

TECHNIQUES = ("values", "counter", "likely", "cegar", "inductive")


def run(schedule, seconds):
    for _ in range(round(seconds / 0.05)):
        for technique in schedule.next_to_run():
            schedule.seconds_used[technique] += 0.05


def test_no_technique_starves():
    schedule = Schedule(TECHNIQUES, cores=1)
    run(schedule, 60)
    assert min(schedule.seconds_used.values()) > 3


def test_a_finishing_technique_has_the_processors_for_a_while():
    schedule = Schedule(("values", "likely", "cegar"), cores=2)
    schedule.let_finish("values")
    assert schedule.next_to_run() == ["values"]
    run(schedule, 2.5)
    schedule.let_finish("values")
    assert len(schedule.next_to_run()) == 2


def test_counter_keeps_its_first_seconds_while_another_finishes():
    schedule = Schedule(TECHNIQUES, cores=2)
    run(schedule, 1)
    schedule.let_finish("values")
    assert sorted(schedule.next_to_run()) == ["counter", "values"]
    run(schedule, 2.5)
    assert schedule.next_to_run() == ["values"]
