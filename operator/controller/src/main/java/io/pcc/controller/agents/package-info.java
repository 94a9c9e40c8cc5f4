/**
 * The leader's side of the agents: it certifies them, holds their streams, and keeps what they last
 * reported.
 */
@NullMarked
package io.pcc.controller.agents;

import org.jspecify.annotations.NullMarked;
