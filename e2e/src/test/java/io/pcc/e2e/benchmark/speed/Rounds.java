package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Runs one workload on its subjects. When interleaved, each round starts with the next subject. */
final class Rounds {
  private static final int LONGEST_REASON = 600;

  private final Work work;
  private final Map<Subject, Integer> rounds;
  private final Map<Subject, Work.Trial> trials = new EnumMap<>(Subject.class);
  private final Map<Subject, List<List<Sample>>> passes = new EnumMap<>(Subject.class);
  private final Map<Subject, String> failures = new EnumMap<>(Subject.class);

  /** Only the subjects in {@code rounds} take part. */
  Rounds(Work work, Map<Subject, Integer> rounds) {
    this.work = work;
    this.rounds = new EnumMap<>(rounds);
  }

  /** Returns each row's readings, in the workload's row order. */
  List<Map<Subject, Readings>> run(Rig rig) {
    for (Subject subject : rounds.keySet()) {
      passes.put(subject, new ArrayList<>());
      int count = warmUps(subject) + rounds.get(subject);
      attempt(subject, () -> trials.put(subject, work.method().prepare(subject, count, rig)));
    }
    for (Subject subject : rounds.keySet()) {
      if (warmUps(subject) > 0) {
        attempt(subject, () -> trials.get(subject).pass().run(0));
      }
    }
    for (Subject subject : turns()) {
      List<List<Sample>> done = passes.get(subject);
      attempt(
          subject, () -> done.add(trials.get(subject).pass().run(warmUps(subject) + done.size())));
    }
    return IntStream.range(0, work.rows().size()).mapToObj(this::readings).toList();
  }

  private List<Subject> turns() {
    Stream<List<Subject>> groups =
        work.order() == Work.Order.BACK_TO_BACK
            ? rounds.keySet().stream()
                .map(subject -> Collections.nCopies(rounds.get(subject), subject))
            : IntStream.range(0, Collections.max(rounds.values())).mapToObj(this::turnsOf);
    return groups.flatMap(List::stream).toList();
  }

  private List<Subject> turnsOf(int round) {
    List<Subject> turns = new ArrayList<>(rounds.keySet());
    turns.removeIf(subject -> round >= rounds.get(subject));
    Collections.rotate(turns, -round);
    return turns;
  }

  private int warmUps(Subject subject) {
    return work.order() == Work.Order.WARMED_UP && subject.isPcc() ? 1 : 0;
  }

  private void attempt(Subject subject, Callable<?> step) {
    if (failures.containsKey(subject)) {
      return;
    }
    try {
      step.call();
    } catch (Exception | AssertionError e) {
      String reason = Objects.requireNonNullElse(e.getMessage(), e.toString());
      failures.put(subject, shorten(reason.strip().replaceAll("\\s+", " ")));
    }
  }

  /** Keeps both ends: a message starts with the failed command, and ends with its error output. */
  private static String shorten(String reason) {
    int half = LONGEST_REASON / 2;
    return reason.length() <= LONGEST_REASON
        ? reason
        : reason.substring(0, half) + " ... " + reason.substring(reason.length() - half);
  }

  private Map<Subject, Readings> readings(int row) {
    int fromEnd = work.rows().size() - row;
    Map<Subject, Readings> readings = new EnumMap<>(Subject.class);
    passes.forEach(
        (subject, all) ->
            readings.put(
                subject,
                new Readings(
                    trials.containsKey(subject) ? trials.get(subject).setup() : null,
                    all.stream()
                        .filter(samples -> samples.size() >= fromEnd)
                        .map(samples -> samples.get(samples.size() - fromEnd))
                        .toList(),
                    failures.get(subject))));
    readings.values().removeIf(read -> read.samples().isEmpty() && read.failure() == null);
    return readings;
  }
}
