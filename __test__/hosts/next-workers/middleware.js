import { NextResponse } from 'next/server'

export default function addHeader() {
  return NextResponse.next({ headers: { 'x-runtime': process.env.NEXT_RUNTIME } })
}
