package io.pcc.crds.rule;

import java.util.List;
import java.util.function.Supplier;

/** One comparison in a rule. */
sealed interface Term {
  boolean test(Subject subject);

  /** The term's source text. */
  String text();

  record Any() implements Term {
    @Override
    public String text() {
      return "*";
    }

    @Override
    public boolean test(Subject subject) {
      return true;
    }
  }

  record Like(String text, Field field, List<Glob> globs) implements Term {
    @Override
    public boolean test(Subject subject) {
      return test(subject.name(), subject::path);
    }

    boolean test(String name, Supplier<String> path) {
      String compared = field == Field.FNAME ? name : path.get();
      return globs.stream().anyMatch(glob -> glob.matches(compared));
    }
  }

  record Compare(String text, Field field, char operator, List<Long> values) implements Term {
    @Override
    public boolean test(Subject subject) {
      return switch (field) {
        case UID -> holdsFor(subject.uid());
        case GID -> holdsFor(subject.gid());
        case PROJID -> subject.projectId().stream().anyMatch(this::holdsFor);
        case SIZE -> holdsFor(subject.size());
        case MTIME -> holdsFor(subject.age().toMillis());
        case HEAT -> subject.heat() > values.getFirst();
        case FNAME, PATH -> throw new IllegalStateException(field + " is not a number");
      };
    }

    private boolean holdsFor(long actual) {
      return switch (operator) {
        case '<' -> actual < values.getFirst();
        case '>' -> actual > values.getFirst();
        default -> values.contains(actual);
      };
    }
  }
}
