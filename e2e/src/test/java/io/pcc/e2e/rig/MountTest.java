package io.pcc.e2e.rig;

import org.junit.jupiter.api.TestInfo;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

/** Every test in a subclass runs with {@link Passthrough}, and without. */
@ParameterizedClass(name = "passthrough={0}")
@MethodSource("io.pcc.e2e.rig.Passthrough#runs")
public abstract class MountTest extends RigTest {
  @Parameter Passthrough mode;
  protected boolean passthrough;

  @Override
  protected boolean wantsPassthrough(TestInfo test) {
    passthrough = mode.isOnFor(test);
    return passthrough;
  }
}
