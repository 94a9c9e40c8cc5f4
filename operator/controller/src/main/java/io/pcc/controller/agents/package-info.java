/**
 * The leader's server for agents: issues their certificates, holds their streams, and keeps their
 * latest reports.
 */
@NullMarked
package io.pcc.controller.agents;

import org.jspecify.annotations.NullMarked;
