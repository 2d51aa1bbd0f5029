"""The variables of a .mat file.

SciPy's compiled reader of format 5 trusts the sizes and type codes in the file, so a damaged one
can crash the process or exhaust memory. A case needs only numbers, text and structs, which are read
here with every size checked. Format 4 goes to SciPy, whose reader for it is plain Python.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator

import numpy as np
from scipy.io import loadmat

from opfcore.errors import InputError
from opfcore.readers.matpower.limits import MAX_UNPACKED_BYTES, Budget, Refusal
from opfcore.readers.matpower.values import Matrix, Opaque, Struct, Value, cells, characters

_HEADER_BYTES = 128
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
# Codes of the format: the types of data elements, then the classes of arrays.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_NUMBERS |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC, _OBJECT = 1, 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_SAVE_AGAIN = "save it again with save('-v7', ...)"

_Element = tuple[int, memoryview]  # type and content


def read_variables(source: str, data: bytes) -> Struct:
    order = _ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    try:
        if data.startswith(b"MATLAB 7.3"):
            from opfcore.readers.matpower.matfile_hdf5 import hdf5_variables

            return hdf5_variables(data)
        if order is not None:
            return _Reader(order).variables(memoryview(data)[_HEADER_BYTES:])
        if 0 in data[:4]:
            return _format_four(data)
    except Refusal as refusal:
        raise InputError(source, None, str(refusal)) from None
    except (ValueError, IndexError, KeyError, StopIteration, struct.error, zlib.error):
        raise InputError(source, None, "the .mat file is damaged or cut short") from None
    raise InputError(source, None, f"this is not MATLAB's binary format; {_SAVE_AGAIN}")


def _format_four(data: bytes) -> Struct:
    try:
        with warnings.catch_warnings(action="error"):
            variables = loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy promises no particular kind.
        raise ValueError from error
    return {
        name: value.astype(float)
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
        else Opaque()
        for name, value in variables.items()
    }


class _Reader:
    def __init__(self, order: str) -> None:
        self._order, self._budget, self._unpacked = order, Budget(), 0

    def variables(self, data: memoryview) -> Struct:
        variables: Struct = {}
        for element in self._elements(data):
            if element[0] == _COMPRESSED:
                element = next(self._elements(self._unpack(element[1])))
            name, value = self._array(element, depth=0)
            variables[name] = value
        return variables

    def _unpack(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        plain = stream.decompress(data, MAX_UNPACKED_BYTES - self._unpacked + 1)
        self._unpacked += len(plain)
        if self._unpacked > MAX_UNPACKED_BYTES:
            raise Refusal(f"unpacked, the file is past the limit of {MAX_UNPACKED_BYTES >> 20} MB")
        if not stream.eof:
            raise ValueError("the checksum was not reached")
        return memoryview(plain)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            self._budget.step(4)
            kind, size = struct.unpack_from(f"{self._order}II", data)
            start, padded = 8, size if kind == _COMPRESSED else -(-size // 8) * 8
            if kind >> 16:  # Up to four bytes share the tag's eight.
                kind, size, start, padded = kind & 0xFFFF, kind >> 16, 4, 4
            if size > min(padded, len(data) - start):
                raise ValueError("an element runs past its container")
            yield kind, data[start : start + size]
            data = data[start + padded :]

    def _numbers(self, element: _Element) -> Matrix:
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def _array(self, element: _Element, depth: int) -> tuple[str, Value]:
        """The name and the value of a stored array.

        Only a variable is opened as a struct, and no cell within a cell.
        """
        if element[0] != _MATRIX:
            raise ValueError("not an array")
        if not element[1]:
            return "", np.empty((0, 0))
        parts = self._elements(element[1])
        (flags,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        kind = flags & 0xFF
        if kind == _OBJECT:
            return _name(next(parts)[1]), Opaque()
        sizes, name = next(parts)[1], _name(next(parts)[1])
        if len(sizes) != 8 or flags & _COMPLEX_FLAG:
            return name, Opaque()
        shape = struct.unpack(f"{self._order}II", sizes)
        if kind == _STRUCT and depth == 0 and shape == (1, 1):
            return name, self._struct(parts)
        if 0 in shape:
            return name, np.empty((0, 0))
        if kind == _CHAR:
            return name, self._text(next(parts), shape)
        if kind == _CELL and depth < 2:
            entries = [self._array(part, 2)[1] for part in parts]
            if len(entries) != shape[0] * shape[1]:
                raise ValueError("a cell array is not of its size")
            return name, cells([entries[row :: shape[0]] for row in range(shape[0])])
        if kind in _NUMERIC:
            values = self._numbers(next(parts)).reshape(shape, order="F")
            self._budget.allocate(values.size)
            with np.errstate(invalid="ignore"):
                return name, values.astype(float)
        return name, Opaque()

    def _text(self, element: _Element, shape: tuple[int, int]) -> Value:
        if element[0] == _UTF8:
            codes = np.frombuffer(str(element[1], "utf-8", "replace").encode("utf-32-le"), "<u4")
        else:
            codes = self._numbers(element)
        if codes.size != shape[0] * shape[1]:
            return Opaque()
        self._budget.step(shape[0])
        return characters(codes.reshape(shape, order="F"))

    def _struct(self, parts: Iterator[_Element]) -> Struct:
        (length,) = struct.unpack(f"{self._order}I", next(parts)[1])
        names, fields = next(parts)[1], {}
        for start in range(0, len(names), length):
            fields[_name(names[start : start + length])] = self._array(next(parts), 1)[1]
        return fields


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1")
