package io.pcc.e2e.kubernetes.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.extension.AfterTestExecutionCallback;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * A test that shares the run's cluster with other tests. On failure, it prints the logs of the
 * operator and the agents.
 */
@Tag("kubernetes")
public abstract class ClusterTest {
  /** For {@code @Order}: after all the tests that need no cluster. */
  public static final int LATE = Order.DEFAULT + 1;

  /** For {@code @ResourceLock}: the link to the origin, whose bytes one test counts. */
  public static final String LINK = "link";

  protected ClusterFixture fixture;
  protected Kubectl kubectl;
  private final List<Tenant> tenants = new ArrayList<>();

  @RegisterExtension
  final AfterTestExecutionCallback logs =
      context -> {
        if (fixture != null && context.getExecutionException().isPresent()) {
          System.err.println(
              fixture.logs() + kubectl.run("get", "pods,pcc", "-A", "-o", "wide").out());
        }
      };

  @BeforeEach
  void openFixture() throws IOException {
    fixture = ClusterFixture.get();
    kubectl = fixture.kubectl;
  }

  @AfterEach
  void closeTenants() {
    tenants.forEach(Tenant::close);
    tenants.clear();
  }

  protected Tenant tenant(String name) {
    tenants.add(new Tenant(fixture, name));
    return tenants.getLast();
  }

  protected static void assertRefused(Shell.Result result, String... cause) {
    assertThat(result.exit()).as(result.out()).isNotZero();
    assertThat(result.err()).contains(cause);
  }
}
