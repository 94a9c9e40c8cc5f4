package io.pcc.e2e.kubernetes.rig;

import java.io.IOException;
import org.opentest4j.TestAbortedException;

/** What {@code e2e/demo} runs. */
public final class Demo {
  private Demo() {}

  public static void main(String[] arguments) throws IOException {
    try {
      Cluster cluster = Cluster.start(System.out::println);
      Runtime.getRuntime().addShutdownHook(new Thread(cluster::close));
      ClusterFixture clusterFixture = new ClusterFixture(cluster);
      System.out.println("Installing the chart");
      clusterFixture.install();
      try {
        DemoScenario.run(clusterFixture, "demo", System.out::println);
      } catch (AssertionError | RuntimeException e) {
        System.out.println(clusterFixture.logs());
        throw e;
      }
      System.out.println("Cleaning up");
      clusterFixture.kubectl.run("wait", "--for=delete", "--timeout=120s", "pccbackend/demo").ok();
      clusterFixture.uninstall().ok();
    } catch (TestAbortedException e) {
      System.err.println("pcc: " + e.getMessage().replaceFirst(".*this test", "the demo"));
      System.exit(1);
    }
  }
}
