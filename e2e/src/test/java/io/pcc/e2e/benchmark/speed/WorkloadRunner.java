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
final class WorkloadRunner {
  private static final int MAX_REASON_LENGTH = 600;

  private final Workload workload;
  private final Map<Subject, Integer> rounds;
  private final Map<Subject, Workload.Trial> trials = new EnumMap<>(Subject.class);
  private final Map<Subject, List<List<Sample>>> passes = new EnumMap<>(Subject.class);
  private final Map<Subject, String> failures = new EnumMap<>(Subject.class);

  /** Only the subjects in {@code rounds} take part. */
  WorkloadRunner(Workload workload, Map<Subject, Integer> rounds) {
    this.workload = workload;
    this.rounds = new EnumMap<>(rounds);
  }

  /** Returns each row's readings, in the workload's row order. */
  List<Map<Subject, Readings>> run(Rig rig) {
    for (Subject subject : rounds.keySet()) {
      passes.put(subject, new ArrayList<>());
      int count = warmUps(subject) + rounds.get(subject);
      attempt(subject, () -> trials.put(subject, workload.factory().prepare(subject, count, rig)));
    }
    for (Subject subject : rounds.keySet()) {
      if (warmUps(subject) > 0) {
        attempt(subject, () -> trials.get(subject).pass().run(0));
      }
    }
    for (Subject subject : schedule()) {
      List<List<Sample>> done = passes.get(subject);
      attempt(
          subject, () -> done.add(trials.get(subject).pass().run(warmUps(subject) + done.size())));
    }
    return IntStream.range(0, workload.rows().size()).mapToObj(this::readings).toList();
  }

  private List<Subject> schedule() {
    Stream<List<Subject>> groups =
        workload.order() == Workload.Order.BACK_TO_BACK
            ? rounds.keySet().stream()
                .map(subject -> Collections.nCopies(rounds.get(subject), subject))
            : IntStream.range(0, Collections.max(rounds.values())).mapToObj(this::orderOf);
    return groups.flatMap(List::stream).toList();
  }

  private List<Subject> orderOf(int round) {
    List<Subject> order = new ArrayList<>(rounds.keySet());
    order.removeIf(subject -> round >= rounds.get(subject));
    Collections.rotate(order, -round);
    return order;
  }

  private int warmUps(Subject subject) {
    return workload.order() == Workload.Order.INTERLEAVED_AFTER_WARM_UP && subject.isPcc() ? 1 : 0;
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
    int half = MAX_REASON_LENGTH / 2;
    return reason.length() <= MAX_REASON_LENGTH
        ? reason
        : reason.substring(0, half) + " ... " + reason.substring(reason.length() - half);
  }

  private Map<Subject, Readings> readings(int row) {
    int fromEnd = workload.rows().size() - row;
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
