"""Encodes small videos with PyAV, which carries an FFmpeg of its own."""

import io
from fractions import Fraction

import av
import numpy as np

SIZE = 96, 64
COLOUR = 200, 60, 30
ENCODERS = {"h264": "libx264", "h265": "libx265"}


def picture(index):
    """A flat colour, a grey patch that tells the index, and stripes that move."""
    pixels = np.full((SIZE[1], SIZE[0], 3), COLOUR, np.uint8)
    pixels[:32, 48:] = 20 + 6 * index
    pixels[32:] = (128 + 100 * np.sin((np.arange(SIZE[0]) + 2 * index) / 5))[:, None]
    return pixels


def index_of(pixels):
    return round((pixels[8:24, 60:84].mean() - 20) / 6)


def configure(context, codec, settings, colours=("ITU601", 2, 1), pixel_format="yuv420p"):
    context.width, context.height = SIZE
    context.pix_fmt, context.time_base, context.thread_count = pixel_format, Fraction(1, 10), 1
    _, context.colorspace, context.color_range = colours
    own = "log-level=none:pools=none:frame-threads=1:" if codec == "h265" else ""
    context.options = {f"x{codec[1:]}-params": f"{own}keyint=10:scenecut=0:b-adapt=0:qp=10:{settings}"}


def encode(encoder, context, count, colours):
    for index in range(count):
        frame = av.VideoFrame.from_ndarray(picture(index), "rgb24").reformat(
            format=context.pix_fmt, dst_colorspace=colours[0], dst_color_range="JPEG" if colours[2] == 2 else "MPEG"
        )
        frame.pts, frame.time_base, frame.colorspace = index, Fraction(1, 10), colours[1]
        yield from encoder.encode(frame)
    yield from encoder.encode(None)


def coded_frames(codec, settings="bframes=0", count=30):
    """Each picture's index and bytes, in the order of decoding."""
    context = av.CodecContext.create(ENCODERS[codec], "w")
    configure(context, codec, settings)
    return [(packet.pts, bytes(packet)) for packet in encode(context, context, count, ("ITU601", 2, 1))]


def video_file(form, codec="h264", settings="bframes=2", count=30, colours=("ITU601", 2, 1), **more):
    """`colours` are the matrix, the number under which the stream states it, and 1 or 2 for limited or full range."""
    file = io.BytesIO()
    with av.open(file, "w", {"mkv": "matroska"}.get(form, form)) as container:
        stream = container.add_stream(ENCODERS[codec], 10)
        configure(stream.codec_context, codec, settings, colours, **more)
        container.mux(list(encode(stream, stream.codec_context, count, colours)))
    return file.getvalue()
