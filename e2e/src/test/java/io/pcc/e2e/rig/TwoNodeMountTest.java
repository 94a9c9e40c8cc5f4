package io.pcc.e2e.rig;

import org.junit.jupiter.api.TestInfo;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

/** Every test in a subclass runs on two nodes with {@link Passthrough}, and on two without. */
@ParameterizedClass(name = "passthrough={0}")
@MethodSource("io.pcc.e2e.rig.Passthrough#runs")
public abstract class TwoNodeMountTest extends TwoNodeTest {
  @Parameter Passthrough mode;
  protected boolean passthrough;

  @Override
  protected boolean wantsPassthrough(TestInfo test) {
    passthrough = mode.isOnFor(test);
    return passthrough;
  }
}
