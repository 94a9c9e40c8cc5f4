package io.pcc.controller.plan;

import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.RuleBook;
import io.pcc.controller.spec.WarmupBook;
import io.pcc.controller.view.Resources;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/** The current plan of each backend. */
public final class Plans {
  private record Book(List<String> allowedNamespaces, RuleBook rules) {}

  private record Warmups(List<String> versions, WarmupBook book) {}

  private final Resources resources;
  private final Runnable onChange;
  private final Map<String, Plan> plans = new ConcurrentHashMap<>();
  private final Map<String, Book> books = new ConcurrentHashMap<>();
  private final Map<String, Warmups> warmups = new ConcurrentHashMap<>();

  public Plans(Resources resources, Runnable onChange) {
    this.resources = resources;
    this.onChange = onChange;
  }

  /** Never returns the plan of an earlier backend with the same name. */
  public Optional<Plan> of(PccBackend backend) {
    return Optional.ofNullable(plans.get(backend.getMetadata().getName()))
        .filter(
            plan -> plan.backend().getMetadata().getUid().equals(backend.getMetadata().getUid()));
  }

  public void put(Plan plan) {
    plans.put(plan.name(), plan);
    onChange.run();
  }

  public void remove(String name) {
    plans.remove(name);
    books.remove(name);
    warmups.remove(name);
  }

  public Set<String> names() {
    return Set.copyOf(plans.keySet());
  }

  /** Computed from the current rules, so that a change doesn't wait for a reconciler. */
  public RuleBook rulesOf(Plan plan) {
    List<String> allowed = plan.settings().getAllowedNamespacesList();
    List<CacheRule> rules =
        resources.rules().stream()
            .filter(rule -> rule.getSpec().backend().equals(plan.name()))
            .toList();
    Book book = books.get(plan.name());
    if (book == null
        || !book.allowedNamespaces.equals(allowed)
        || !book.rules.read().equals(RuleBook.revisions(rules))) {
      book = new Book(allowed, RuleBook.of(plan.name(), allowed, rules));
      books.put(plan.name(), book);
    }
    return book.rules;
  }

  /** Rebuilt only when the backend or one of its warm-ups has changed. */
  WarmupBook warmupsOf(PccBackend backend) {
    String name = backend.getMetadata().getName();
    List<CacheWarmup> own =
        resources.warmups().stream()
            .filter(
                warmup -> !backend.isMarkedForDeletion() && warmup.getSpec().backend().equals(name))
            .toList();
    List<String> versions =
        Stream.concat(
                Stream.of(Resources.revisionOf(backend)),
                own.stream().map(warmup -> warmup.getMetadata().getResourceVersion()))
            .toList();
    Warmups known = warmups.get(name);
    if (known == null || !known.versions.equals(versions)) {
      known =
          new Warmups(
              versions,
              WarmupBook.of(name, BackendSpecs.allowedNamespaces(backend.getSpec()), own));
      warmups.put(name, known);
    }
    return known.book;
  }
}
