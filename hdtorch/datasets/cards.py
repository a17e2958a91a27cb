"""What each named data set is, and who made it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Card:
    """What a data set is. It prints as a line for each attribute.

    Attributes:
        name: what ``load`` calls it.
        device: the electrodes, and where they were worn.
        channels: the number of electrodes.
        rate: the sampling rate in Hz.
        labels: what its labels mean.
        contexts: what its contexts mean.
        citation: who recorded it, and whom to cite.
        repository: where it is on GitHub, or else who gives it out.
        commit: the version that is downloaded, or ``None`` if there is no download.

    >>> import hdtorch
    >>> hdtorch.datasets.card("multiday").repository
    'LibEMG/MultiDay'
    """

    name: str
    device: str
    channels: int
    rate: float
    labels: str
    contexts: str
    citation: str
    repository: str
    commit: str | None

    def __str__(self) -> str:
        return "\n".join(f"{key}: {value}" for key, value in vars(self).items() if value)


CARDS = {
    card.name: card
    for card in (
        Card(
            "flexemg2018",
            "flexible array, 16 electrodes around the forearm by 4 along it",
            64,
            1000,
            "Rest, Fist, Raise, Lower, Open; the middle 3 s of each 5 s",
            "Session1Train and Session1Test; Session2Test, a later wearing; "
            "Session3Train and Session3Test, with the array turned",
            "Moin et al., An EMG Gesture Recognition System with Flexible High-Density Sensors "
            "and Brain-Inspired High-Dimensional Classifier, ISCAS 2018. Data under GPL-3.0",
            "a-moin/flexemg",
            "8ce40c5341f7099ea4e6d5db220752cdfaf9c74a",
        ),
        Card(
            "flexemg2021",
            "screen-printed array of 64 electrodes",
            64,
            1000,
            "100 to 112, the single-finger set; from 201, the multi-finger set",
            "1 and 2, baseline; 3, another arm position; 4 to 6, effort levels; 7, a new day; "
            "8, two hours later",
            "Moin et al., A wearable biosensing system with in-sensor adaptive machine learning "
            "for hand gesture recognition, Nature Electronics 4, 2021",
            "flexemg/flexemg_v2",
            None,
        ),
        Card(
            "multiday",
            "4 electrodes on the forearm of one subject",
            4,
            2048,
            "0 to 10, all of them contractions; samples 3,072 to 7,271, the steady part",
            "recording sessions 1 to 121, of which 7, 68 and 112 are copies of 5, 63 and 110",
            "Kaufmann, Englehart and Platzner, Fluctuating EMG signals: Investigating long-term "
            "effects of pattern matching algorithms, EMBC 2010",
            "LibEMG/MultiDay",
            "2b11c859ca2dc3c7b52188c54bc0f5edeb12245a",
        ),
        Card(
            "contraction_intensity",
            "8 electrodes in a ring",
            8,
            1000,
            "1 no movement, 2 wrist flexion, 3 wrist extension, 4 pronation, 5 supination, "
            "6 chuck grip, 7 hand open",
            "effort levels 20P to 80P, Ramp, Light, Medium, Hard and MVC",
            "Scheme and Englehart, Journal of Prosthetics and Orthotics, 2013",
            "LibEMG/ContractionIntensity",
            "18139b3a7705f2ac523b6a7435830ab470435292",
        ),
        Card(
            "electrode_shift",
            "Myo band, 8 electrodes in a ring",
            8,
            200,
            "0 close, 1 open, 2 no motion, 3 extension, 4 flexion",
            "training, before the band was shifted; trial_1 to trial_4, after",
            "The LibEMG authors, doi:10.1186/s12984-024-01355-4",
            "LibEMG/CIILData",
            "b7230dd253b3cd2c2603f5fdeb0c3711551ba19f",
        ),
        Card(
            "armband_3dc",
            "3DC armband, 10 electrodes in a ring",
            10,
            1000,
            "0 rest, 1 radial deviation, 2 flexion, 3 ulnar deviation, 4 extension, 5 supination, "
            "6 pronation, 7 power grip, 8 open, 9 chuck grip, 10 pinch",
            "train and test, each with trials 0 to 3",
            "Côté-Allard et al., doi:10.3389/fbioe.2020.00158",
            "LibEMG/3DCDataset",
            "1af9058237a5d79a883feb2ce61f4d59090288ac",
        ),
        Card(
            "long_term",
            "Myo band, 8 electrodes in a ring, put on in three places",
            8,
            200,
            "1 rest, 2 to 8 single movements, 9 to 22 combinations of two",
            "days 1 to 30",
            "Are armband sEMG devices dense enough for long-term use?, Biomedical Signal "
            "Processing and Control, 2020. Data under Apache-2.0",
            "Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset",
            "005b70cb0fd54f186e4fa17bcf66dcaf32937aa5",
        ),
        Card(
            "minimal_training",
            "Myo band, 8 electrodes in a ring",
            8,
            200,
            "0 to 4, five gestures",
            "train, with one second of each gesture; test, whose trials are numbered in order",
            "The LibEMG authors",
            "LibEMG/CIILData",
            "b7230dd253b3cd2c2603f5fdeb0c3711551ba19f",
        ),
        Card(
            "unibo_inail",
            "4 Ottobock electrodes, which give an envelope",
            4,
            500,
            "1 rest, 2 to 6 five gestures; the relabelled stretches of 0.5 s or more",
            "day1_posture1 to day8_posture4: four arm postures on each of eight days",
            "Zanghieri et al., doi:10.1109/BioCAS58349.2023.10388902. Data under LGPL-2.1",
            "pulp-bio/unibo-inail-semg-dataset",
            "5a9d62e738f165ee0766ef61e2dc35b7d61518bf",
        ),
        Card(
            "myo_readings",
            "Myo band on the right arm, which some people wore turned or the other way up",
            8,
            200,
            "0 rest, 1 to 7 gestures, as cued; the hand follows a cue after a reaction time",
            "wearings from 1; a trial is 10 s of a continuous minute: rest, and then a gesture",
            "The author of the repository and its contributors. Data under MIT",
            "aljazfrancic/myo-readings-dataset",
            "2630b1dd8b83b2fa386f06d536f64254ad541ac5",
        ),
        Card(
            "ninapro_db1",
            "10 Ottobock electrodes, which give an envelope; the first 8 are a ring on the forearm",
            10,
            100,
            "0 rest; 1 to 12 finger movements, 13 to 29 postures and movements of the wrist, and "
            "30 to 52 grasps, which are exercises 1 to 3; as relabelled by the authors",
            "none; a trial is a repetition, with the rest before it",
            "Atzori et al., doi:10.1038/sdata.2014.53",
            "the NinaPro project",
            None,
        ),
    )
}
