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
      Site site = new Site(cluster);
      System.out.println("Installing the chart");
      site.install();
      try {
        Story.play(site, "demo", System.out::println);
      } catch (AssertionError | RuntimeException e) {
        System.out.println(site.logs());
        throw e;
      }
      System.out.println("Cleaning up");
      site.kubectl.run("wait", "--for=delete", "--timeout=120s", "pccbackend/demo").ok();
      site.uninstall().ok();
    } catch (TestAbortedException e) {
      System.err.println("pcc: " + e.getMessage().replaceFirst(".*this test", "the demo"));
      System.exit(1);
    }
  }
}
