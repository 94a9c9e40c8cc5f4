package io.pcc.crds.rule;

import java.util.List;
import java.util.function.Supplier;

/** One comparison in a rule. */
sealed interface Term {
  boolean test(RuleContext context);

  /** The term's source text. */
  String text();

  record Any() implements Term {
    @Override
    public String text() {
      return "*";
    }

    @Override
    public boolean test(RuleContext context) {
      return true;
    }
  }

  record Like(String text, Field field, List<Glob> globs) implements Term {
    @Override
    public boolean test(RuleContext context) {
      return test(context.name(), context::path);
    }

    boolean test(String name, Supplier<String> path) {
      String compared = field == Field.FNAME ? name : path.get();
      return globs.stream().anyMatch(glob -> glob.matches(compared));
    }
  }

  record Compare(String text, Field field, char operator, List<Long> values) implements Term {
    @Override
    public boolean test(RuleContext context) {
      return switch (field) {
        case UID -> compare(context.uid());
        case GID -> compare(context.gid());
        case PROJID -> context.projectId().stream().anyMatch(this::compare);
        case SIZE -> compare(context.size());
        case MTIME -> compare(context.age().toMillis());
        case HEAT -> context.heat() > values.getFirst();
        case FNAME, PATH -> throw new IllegalStateException(field + " is not a number");
      };
    }

    private boolean compare(long actual) {
      return switch (operator) {
        case '<' -> actual < values.getFirst();
        case '>' -> actual > values.getFirst();
        default -> values.contains(actual);
      };
    }
  }
}
