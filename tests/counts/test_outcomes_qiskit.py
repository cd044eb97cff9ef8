"""End to end against Qiskit's simulator, on a state that shows a wrong order or sign of Y."""

import json
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import kentlab as kl

qiskit = pytest.importorskip("qiskit")
SETTINGS = ["".join(letters) for letters in product("XYZ", repeat=3)]


def prepared():
    """(|00> + i|11>)/√2 on qubits 0 and 1, and |1> on qubit 2."""
    circuit = qiskit.QuantumCircuit(3)
    circuit.h(0), circuit.s(0), circuit.cx(0, 1), circuit.x(2)
    return circuit


def measured(setting):
    circuit = prepared()
    for qubit, letter in enumerate(setting):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    circuit.add_register(qiskit.ClassicalRegister(1, "a"), qiskit.ClassicalRegister(2, "b"))
    circuit.measure(range(3), range(3))
    return circuit


def check(counts):
    assert kl.fidelity(counts.fit(), [0, 0.5**0.5, 0, 0, 0, 0, 0, 0.5**0.5 * 1j]) > 0.98
    target = qiskit.quantum_info.Statevector(prepared())
    assert kl.certify(counts, parties="1|2", target=target).lower > 0.45


def test_counts_and_sampler_results_go_in_as_they_are():
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.basic_provider import BasicSimulator

    circuits = list(map(measured, SETTINGS))
    ran = BasicSimulator().run(circuits, shots=300, seed_simulator=1).result().get_counts()
    sampled = StatevectorSampler(seed=1).run(circuits, shots=300).result()
    for recorded, order in [
        (ran, "kentlab"),
        (ran, "qiskit"),
        (map(dict, ran), "qiskit"),
        (sampled, "kentlab"),
        ([each.join_data() for each in sampled], "kentlab"),
    ]:
        check(kl.Counts(dict(zip(SETTINGS, recorded)), bit_order=order))
    with pytest.raises(kl.KentlabError, match="zip"):
        kl.Counts(sampled)
    with pytest.raises(kl.KentlabError, match="zip"):
        kl.Counts({"XXX": sampled})


def test_a_job_with_its_settings_apart_and_part_of_its_register():
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.basic_provider import BasicSimulator

    circuits = list(map(measured, SETTINGS))
    ran = BasicSimulator().run(circuits, shots=300, seed_simulator=1).result()
    sampled = StatevectorSampler(seed=1).run(circuits, shots=300).result()
    for source in (ran, sampled, json.dumps(ran.to_dict(), default=str).encode()):
        check(kl.load_counts(source, settings=SETTINGS))
    for results in (list(sampled), [each.join_data() for each in sampled], ran.get_counts()):
        assert kl.Counts.from_array(results, SETTINGS).dataset["counts"].sel(setting="ZZZ")[7] > 99
    pair = kl.Counts.from_array(sampled, [name[2] + name[0] for name in SETTINGS], qubits=[3, 1])
    assert kl.fidelity(pair.fit(), np.diag([0, 0, 0.5, 0.5])) > 0.98


def test_a_sweep_of_a_parameter_gives_one_result_for_each_value():
    from qiskit.primitives import StatevectorSampler

    circuit = qiskit.QuantumCircuit(2)
    circuit.rx(qiskit.circuit.Parameter("angle"), 0)
    circuit.measure_all()
    result = StatevectorSampler().run([(circuit, [[0], [np.pi]])], shots=5).result()
    frame = kl.Counts.from_array(result, ["ZZ", "XZ"]).to_frame()
    assert frame.to_numpy().tolist() == [["ZZ", "00", 5], ["XZ", "10", 5]]


def experiment_data(kind, letters, basis=None):
    """Mimic qiskit-experiments, which numbers its bases and names the classical bits in use."""
    from qiskit.providers.basic_provider import BasicSimulator

    ran = BasicSimulator().run(list(map(measured, SETTINGS)), shots=300, seed_simulator=1).result()
    about = [{"clbits": [0, 1, 2], "m_idx": list(map(letters.index, name))} for name in SETTINGS]
    counts = ran.get_counts()
    if kind == "MitigatedStateTomography":
        about = [{"composite_metadata": [each]} for each in [{"state_label": "000"}, *about]]
        counts = [{"000": 300}, *counts]
    records = [{"counts": each, "metadata": metadata} for each, metadata in zip(counts, about)]
    members = {"__module__": "qiskit_experiments", "experiment_type": kind}
    members |= {"block_for_results": lambda self: self, "data": lambda self: records}
    members |= {"experiment": SimpleNamespace(_meas_circ_basis=basis)}
    return type("ExperimentData", (), members)()


def rotations(letters):
    circuits = [qiskit.QuantumCircuit(1, 1) for _ in letters]
    for circuit, letter in zip(circuits, letters):
        if letter == "Y":
            circuit.sdg(0)
        if letter == "0":
            circuit.reset(0)
        if letter != "Z":
            circuit.h(0)
        circuit.measure(0, 0)
    return circuits


def basis_of(letters):
    circuits = rotations(letters)
    return SimpleNamespace(name="PauliXYZ", circuit=lambda index, qubits: circuits[index[0]])


def test_the_records_of_a_tomography_experiment():
    with pytest.warns(kl.KentlabWarning, match="usual Z, X, Y"):
        check(kl.Counts(experiment_data("StateTomography", "ZXY")))
    check(kl.Counts(experiment_data("MitigatedStateTomography", "ZXY")))


def test_a_basis_is_read_from_its_gates_and_not_from_its_name():
    check(kl.Counts(experiment_data("StateTomography", "XYZ", basis_of("XYZ"))))
    with pytest.raises(kl.KentlabError, match="no rotation"):
        kl.Counts(experiment_data("StateTomography", "XYZ", basis_of("X0Z")))


def test_real_tomography_experiments():
    library, aer = map(pytest.importorskip, ("qiskit_experiments.library", "qiskit_aer"))
    gates = [each.remove_final_measurements(inplace=False) for each in rotations("XYZ")]
    gates[1].ry(0.3, 0)
    basis = library.tomography.basis.LocalMeasurementBasis("PauliXYZ", gates)
    for experiment in [
        library.StateTomography(prepared()),
        library.StateTomography(prepared(), measurement_basis=basis),
        library.MitigatedStateTomography(prepared()),
    ]:
        simulator = aer.AerSimulator(seed_simulator=1)
        check(kl.Counts(experiment.run(simulator, shots=300, analysis=None)))
