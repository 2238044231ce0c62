"""A GNU Radio flowgraph that publishes its radio's samples. Run it with GNU Radio's own Python.

The radio here is a stand-in. Each line of standard input is the array's complex output.
"""

import argparse
import sys

import pmt
from gnuradio import analog, blocks, gr, zeromq

RATE_HZ = 1e6

parser = argparse.ArgumentParser()
parser.add_argument("--address", default="tcp://127.0.0.1:*")
parser.add_argument("--key", default="")
parser.add_argument("--tags", action="store_true")
options = parser.parse_args()
graph = gr.top_block()

# Put your radio's source block, such as uhd.usrp_source, in place of these, throttle and all.
# Switch its AGC off.
tone = analog.sig_source_c(RATE_HZ, analog.GR_COS_WAVE, 120e3, 1e-3)
array, summed = blocks.multiply_const_cc(0), blocks.add_cc()
time = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.5))
clock = blocks.tags_strobe(gr.sizeof_gr_complex, time, 10_000, pmt.intern("rx_time"))
radio = blocks.throttle(gr.sizeof_gr_complex, RATE_HZ)
graph.connect(tone, array, summed, radio)
graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 4e-3), (summed, 1))
graph.connect(clock, (summed, 2))

key = [options.key] if options.key else []  # GNU Radio 3.8 takes none.
sink = zeromq.pub_sink(gr.sizeof_gr_complex, 1, options.address, 100, options.tags, -1, *key)
graph.connect(radio, sink)
graph.start()
try:
    print(sink.last_endpoint(), flush=True)
    # With your radio, graph.wait() goes in place of this loop.
    for line in sys.stdin:
        array.set_k(complex(line))
        print("set", flush=True)
finally:
    graph.stop()
    graph.wait()
